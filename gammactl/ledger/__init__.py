"""The record of every burn: its SQLite file, reports, exports and PostgreSQL."""
