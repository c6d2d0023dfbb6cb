"""Meters: a program that prints one number, or a Konica Minolta on a serial port."""
