"""One chip on a bus: finding it, its operations, and its live state."""
