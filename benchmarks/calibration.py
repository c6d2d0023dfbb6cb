"""Calibration on seeded synthetic panels, beside two simpler ways.

Run: python -m benchmarks.calibration [PANELS]. Errors are the true ones, from grey 32 up.
"""

import statistics
import sys
import time
from operator import sub

from gammactl.datasheet.parts import BUF08630, BUF16821
from models.panels import TYPES, Lit

MAX_ERROR = 10


def calibrated(panel):
    panel.calibrate()
    return panel.swings()


def fixed(panel):
    """One curve for all: that of the type's typical panel."""
    return {tap: round(panel.typical_swing(tap)) for tap in panel.taps}


def stepped(panel):
    """From the fixed curve, one code at a time until each tap crosses its target."""
    swings = fixed(panel)

    def read(grey):
        panel.count += 1
        return panel.light(grey, swings) * panel.chance.gauss(1, panel.noise)

    black, white = read(0), read(255)
    for tap in panel.taps[1:-1]:
        wanted = black + (white - black) * (tap / 255) ** 2.2
        error = read(tap) - wanted
        step = 1 if (error < 0) == panel.normally_black else -1
        for _ in range(100):
            swings[tap] += step
            error, before = read(tap) - wanted, error
            if error * before <= 0:
                swings[tap] -= step * (abs(before) < abs(error))
                break
    panel.count += 19  # the same closing ramp
    return swings


def main(count="1000"):
    print(f"{'Type':13}Pairs  {'Method':12}Readings (worst)  Gamma in  Within 10%  Worst", end="")
    print("  Over exact    ms")
    for kind in TYPES:
        for part in (BUF08630, BUF16821):
            strings = {}
            for method in (calibrated, stepped, fixed):
                rows = []
                for seed in range(int(count)):
                    panel = Lit(kind, part, seed)
                    panel._string, started = strings, time.perf_counter()
                    swings = method(panel)
                    took = time.perf_counter() - started
                    ramp = panel.true_ramp(swings)
                    exact = panel.true_ramp(panel.exact_swings())
                    rows.append(
                        (panel.count, ramp.passed, ramp.worst_error, exact.worst_error, took)
                    )
                readings, passed, worst, exact, took = zip(*rows, strict=True)
                print(
                    f"{kind:13}{len(panel.taps):5}  {method.__name__:12}"
                    f"{statistics.median(readings):8.0f}{f'({max(readings)})':>8}"
                    f"{statistics.fmean(passed):10.1%}"
                    f"{statistics.fmean(error <= MAX_ERROR for error in worst):12.1%}"
                    f"{max(worst):6.0f}%{max(map(sub, worst, exact)):12.1f}"
                    f"{statistics.median(took) * 1e3:6.1f}"
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
