# An 18-channel panel. The codes come from shipping firmware for a related chip.
#
# The BUF18830 has no OTP: load this with `gammactl write`, or give it to firmware with
# `gammactl profile export --format c`. With a `supply`, volts can be written and shown too.
version: 1
name: panel-18-channel
part: BUF18830

registers:
  OUT0: 963           # this part starts at OUT0
  OUT1: 947
  OUT2: 0             # 0 marks a channel that is not used
  OUT3: 840
  OUT4: 744
  OUT5: 701
  OUT6: 0
  OUT7: 602
  OUT8: 524
  OUT9: 429
  OUT10: 348
  OUT11: 0
  OUT12: 260
  OUT13: 197
  OUT14: 116
  OUT15: 0
  OUT16: 67
  OUT17: 3
  VCOM1: 391
  VCOM2: 381
