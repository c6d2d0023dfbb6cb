# Synthetic values: gamma 2.2 on the mock's panel. Use your own panel's.
#
# The source driver has 14 references, so OUT15 and OUT16 are spare and left out. The others fall
# in order and need no `panel` section. Their seven pairs are for --taps 0,16,32,64,128,192,255.
#
# Some facts of the BUF16821 are inferred. Run `gammactl selftest` before the first burn.
version: 1
name: panel-14-references
part: BUF16821
supply: {vs: 16 V}

registers:
  OUT1: 880
  OUT2: 746
  OUT3: 697
  OUT4: 646
  OUT5: 608
  OUT6: 578
  OUT7: 552
  OUT8: 472
  OUT9: 446
  OUT10: 416
  OUT11: 378
  OUT12: 327
  OUT13: 278
  OUT14: 144
  VCOM1: 385
