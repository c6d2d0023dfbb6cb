# Synthetic values: gamma 2.2 on the mock's panel. Use your own panel's.
version: 1
name: tv42-gamma22
part: BUF08832
supply: {vs: 16 V}

registers:
  OUT1: 888           # a code, 0 to 1023; or volts with their unit, such as 13.8 V
  OUT2: 754
  OUT3: 682
  OUT4: 560
  OUT5: 480
  OUT6: 358
  OUT7: 286
  OUT8: 152
  VCOM: 393           # usable up to 960. This part has VCOM limits, but no gain register
