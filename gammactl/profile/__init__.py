"""Profiles: the codes that a panel should hold, and the tools to design them."""
