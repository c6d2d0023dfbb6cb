"""Meters, sources of patterns, and the two at work together."""
