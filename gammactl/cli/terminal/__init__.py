"""The terminal: output, tables, the keyboard, the scanner and the operator's screen."""
