# Two curves that the BKSEL pin switches between. The values are synthetic: gamma 2.2 on the
# mock's panel, and a darker curve.
#
# One `burn-otp` burns both banks. On hardware, say how the pin is wired: --bksel ftdi:AD5
version: 1
name: tv32-standard-and-vivid
part: BUF08630
supply: {vs: 16 V}

registers:            # what the banks share
  OUT1: 880
  OUT2: 746
  OUT3: 674
  OUT4: 552
  OUT5: 472
  OUT6: 350
  OUT7: 278
  OUT8: 144
  VCOM: 385
  VCOM_LOW: 307
  VCOM_HIGH: 427
  GAIN: -2

banks:                # each listed bank is `registers` plus its own values
  0: {}
  1: {OUT2: 741, OUT3: 667, OUT6: 357, OUT7: 283}
