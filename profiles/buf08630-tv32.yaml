# Synthetic values: gamma 2.2 on the mock's panel. Use your own panel's.
version: 1
name: tv32-gamma22
part: BUF08630
supply: {vs: 16 V}    # needed only to write or show volts

registers:            # any subset; the others are left alone
  OUT1: 13.75 V       # volts need their unit; this is code 880
  OUT2: 746           # a bare number is a code, 0 to 1023
  OUT3: 674
  OUT4: 552           # OUT1 to OUT4 work at or above VSH (half of VS) ...
  OUT5: 472           # ... and OUT5 to OUT8 at or below it
  OUT6: 350
  OUT7: 278
  OUT8: 144
  VCOM: 0x181         # hex; this is 385
  VCOM_LOW: 307       # the chip clamps VCOM to this window
  VCOM_HIGH: 427
  GAIN: -2            # +1, -1 to -6, or external
