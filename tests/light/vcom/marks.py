import pytest


def mostly_slow(cases):
    """A search takes a twentieth of a second, so only the first case is among the quick tests."""
    first, *others = cases
    return [first, *(pytest.param(case, marks=pytest.mark.slow) for case in others)]
