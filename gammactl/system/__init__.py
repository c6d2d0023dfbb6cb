"""The operating system: time, files and signals."""
