"""FTDI bridges: finding them on USB, their waveform, and the bus on top."""
