"""Yield, failures and the spread of what was measured: the figures, and their page."""
