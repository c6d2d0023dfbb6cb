"""Finding the VCOM of least flicker."""
