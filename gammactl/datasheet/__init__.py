"""What the datasheets say, as tables and pure functions. Nothing here does I/O."""
