# Synthetic values: gamma 2.2 on the mock's panel. Use your own panel's.
#
# Some facts of the BUF16821 are inferred. Run `gammactl selftest` before the first burn.
version: 1
name: panel-16-channel
part: BUF16821
supply: {vs: 16 V}

registers:
  OUT1: 880
  OUT2: 782
  OUT3: 746
  OUT4: 697
  OUT5: 646
  OUT6: 608
  OUT7: 578
  OUT8: 552
  OUT9: 472
  OUT10: 446
  OUT11: 416
  OUT12: 378
  OUT13: 327
  OUT14: 278
  OUT15: 242
  OUT16: 144
  VCOM1: 385          # two VCOMs, and no limits; `line --tune` tunes the first one given
  VCOM2: 387
