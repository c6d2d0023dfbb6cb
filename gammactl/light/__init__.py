"""What the panel shows: reading its light, and tuning, calibrating and judging by it."""
