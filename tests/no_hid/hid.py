"""Hides the machine's HID devices from the processes that the tests start."""


def enumerate(vendor_id=0, product_id=0):
    return []
