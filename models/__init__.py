"""Models of hardware and of panels, which the tests and the benchmarks share. Not shipped."""
