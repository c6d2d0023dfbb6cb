# A 32/37-inch TV panel. The gamma codes, VCOM and gain come from shipping firmware for a
# related chip; the supply and the VCOM limits are synthetic. Use your own panel's values.
version: 1
name: tv32-gamma22
part: BUF08630
supply: {vs: 16 V}    # needed only to write or show volts

registers:            # any subset; the others are left alone
  OUT1: 12.95 V       # volts need their unit; this is code 829
  OUT2: 791           # a bare number is a code, 0 to 1023
  OUT3: 732
  OUT4: 622           # OUT1 to OUT4 work at or above VSH (half of VS) ...
  OUT5: 357           # ... and OUT5 to OUT8 at or below it
  OUT6: 239
  OUT7: 172
  OUT8: 129
  VCOM: 0x173         # hex; this is 371
  VCOM_LOW: 307       # the chip clamps VCOM to this window
  VCOM_HIGH: 427
  GAIN: -3            # +1, -1 to -6, or external
