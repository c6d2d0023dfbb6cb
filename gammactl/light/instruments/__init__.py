"""Light meters and pattern sources."""
