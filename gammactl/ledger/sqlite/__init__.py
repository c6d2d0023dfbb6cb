"""A station's own ledger: one SQLite file."""
