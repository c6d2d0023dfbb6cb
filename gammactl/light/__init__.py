"""What the panel shows: meters, and the search for the best VCOM."""
