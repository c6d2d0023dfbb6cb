"""Checks the station by using the chip to put a known voltage on any grey."""
