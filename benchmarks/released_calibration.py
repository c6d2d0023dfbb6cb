"""Calibrates the benchmark's panels with 1.1.0, which must come first on PYTHONPATH."""

import json
import random
import sys
from contextlib import suppress

from gammactl.light.pairs import used_pairs
from gammactl.light.ramp import Criteria, LightError

from gammactl.datasheet.parts import PARTS
from gammactl.light.calibration import calibrate
from gammactl.parsing.greys import even_greys
from models.best_codes import true_error
from models.two_frames import make_panel


def error_after(kind, part, taps, seed, is_even, codes):
    panel, chance = make_panel(kind, taps, seed, lot=seed, even_string=is_even), random.Random(seed)
    vcom = panel.best_vcom(codes)

    def read(grey):
        return panel.luminance(codes, vcom, grey) * chance.gauss(1, 0.003) + chance.gauss(0, 0.003)

    with suppress(LightError):
        calibrate(
            codes.update, read, used_pairs(PARTS[part], codes), taps, even_greys(17), Criteria()
        )
    return true_error(panel, codes, vcom)


print(json.dumps([error_after(*case) for case in json.load(sys.stdin)]))
