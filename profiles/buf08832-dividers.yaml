# Synthetic values: gamma 2.2 on the mock's panel. Use your own panel's.
#
# The source driver has 12 references. Resistors set black and white, and the chip the other eight.
version: 2            # the `panel` section needs it
name: panel-dividers
part: BUF08832
supply: {vs: 16 V}    # the dividers need it

registers:
  OUT1: 782
  OUT2: 720
  OUT3: 674
  OUT4: 608
  OUT5: 416
  OUT6: 350
  OUT7: 304
  OUT8: 242
  VCOM: 385

panel:
  taps:               # each grey, with its upper and its lower reference
    0: [8.625 V, 7.375 V]   # a voltage is a divider, which calibration cannot move
    32: [OUT4, OUT5]
    96: [OUT3, OUT6]
    160: [OUT2, OUT7]
    224: [OUT1, OUT8]
    255: [13.75 V, 2.25 V]
