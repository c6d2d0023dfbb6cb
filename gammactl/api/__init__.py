"""The Python API: the same rules as the command line, with functions for programs."""
