"""Models of hardware and of panels, and benches on them, for tests and benchmarks. Not shipped."""
