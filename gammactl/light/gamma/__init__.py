"""Grey ramps, their targets, and calibrating a curve to one."""
