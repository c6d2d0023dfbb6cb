"""The options that the command line and Python share, and what a user chose for them."""
