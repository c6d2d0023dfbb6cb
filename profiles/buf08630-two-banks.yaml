# Two curves that the BKSEL pin switches between. Bank 0 is the 32/37-inch TV curve from shipping
# firmware for a related chip; bank 1, the supply and the limits are synthetic.
#
# One `burn-otp` burns both banks. On hardware, say how the pin is wired: --bksel ftdi:AD5
version: 1
name: tv32-standard-and-vivid
part: BUF08630
supply: {vs: 16 V}

registers:            # what the banks share
  OUT1: 829
  OUT2: 791
  OUT3: 732
  OUT4: 622
  OUT5: 357
  OUT6: 239
  OUT7: 172
  OUT8: 129
  VCOM: 371
  VCOM_LOW: 307
  VCOM_HIGH: 427
  GAIN: -3

banks:                # each listed bank is `registers` plus its own values
  0: {}
  1: {OUT2: 805, OUT3: 760, OUT6: 211, OUT7: 158}
