"""Meters: a program that prints one number, a Konica Minolta, or ArgyllCMS's spotread."""
