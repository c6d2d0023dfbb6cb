"""One file for each command or group: parse, call, show."""
