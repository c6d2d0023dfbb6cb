"""Reads a grey ramp, and judges it against a target and its limits."""
