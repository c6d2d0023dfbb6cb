"""One file for each command or group: prepare, act, show."""
