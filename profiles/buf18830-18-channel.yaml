# Synthetic values: gamma 2.2 on the mock's panel. Use your own panel's.
#
# The BUF18830 has no OTP: load this with `gammactl write`, or give it to firmware with
# `gammactl profile export --format c`. With a `supply`, volts can be written and shown too.
version: 1
name: panel-18-channel
part: BUF18830

registers:
  OUT0: 880           # this part starts at OUT0
  OUT1: 0             # 0 marks a channel that is not used
  OUT2: 746
  OUT3: 697
  OUT4: 646
  OUT5: 608
  OUT6: 578
  OUT7: 0
  OUT8: 552
  OUT9: 472
  OUT10: 0
  OUT11: 446
  OUT12: 416
  OUT13: 378
  OUT14: 327
  OUT15: 278
  OUT16: 0
  OUT17: 144
  VCOM1: 385
  VCOM2: 387
