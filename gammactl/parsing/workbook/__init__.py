"""Workbooks, as a person sees them on opening the file."""
