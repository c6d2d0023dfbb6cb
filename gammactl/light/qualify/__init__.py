"""Proves the station, with the chip as its reference: it can put a known voltage on any grey."""
