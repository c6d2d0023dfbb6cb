"""The chips as their datasheets describe them, byte by byte.

It shares no table and no frame with the driver, so that the two cannot agree on a mistake.
"""
