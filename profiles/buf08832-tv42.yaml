# A 42/47-inch TV panel. The codes come from shipping firmware for a related chip; the supply
# is synthetic. Use your own panel's values.
version: 1
name: tv42-gamma22
part: BUF08832
supply: {vs: 16 V}

registers:
  OUT1: 883           # a code, 0 to 1023; or volts with their unit, such as 13.8 V
  OUT2: 839
  OUT3: 772
  OUT4: 651
  OUT5: 383
  OUT6: 262
  OUT7: 195
  OUT8: 151
  VCOM: 435           # usable up to 960. This part has VCOM limits, but no gain register
