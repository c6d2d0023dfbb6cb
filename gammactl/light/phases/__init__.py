"""Carries out the phases. Each is a function from what is known to what is known after it."""
