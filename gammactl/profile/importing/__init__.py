"""Profiles from the files that engineers keep: tables, lists of numbers and scripts."""
