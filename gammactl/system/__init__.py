"""The operating system: time, files, signals, the log, passwords and users' programs."""
