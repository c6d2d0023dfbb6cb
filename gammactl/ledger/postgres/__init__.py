"""The central database of a whole factory."""
