"""Input as people write it: text files, YAML, tables, names and values."""
