"""Fits a model of the panel, and finds the codes that are best on that model."""
