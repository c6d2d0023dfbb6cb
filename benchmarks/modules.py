"""Verdicts on synthetic modules that are wired as real ones are, with errors on every output.

Run: python -m benchmarks.modules [LOTS [PART]...], where a part is good, bridges, stations or luts.
Each board and cell gets so many lots of ten panels. The meter has 0.3% of noise.
"""

import random
import sys
from collections import Counter
from itertools import product
from statistics import median

from models.inspection_bench import quality
from models.module_bench import ModuleShift
from models.modules import BOARDS, bridges
from models.two_frames import CELLS

LOT_SIZE = 10
CALIBRATE, MEASURE = {"tune": True, "calibrate": True}, {"tune": True, "measure": True}
WRONG = [{"picture": name} for name in ("colour profile", "darker", "lighter", "video", "clipped")]
WRONG += [{"dimming": 0.3}, {"dimming": 0.12}]


def shifts(board, lots, steps, **options):
    """Half of the lots have a profile that is some codes off. Some have an even string."""
    for kind in CELLS:
        for number in range(lots):
            lot = f"{board}/{number}"
            chance = random.Random(f"{lot}/{kind}")
            is_even = len(BOARDS[board].levels) > 6 and chance.random() < 0.3
            off = chance.choice((0, 0, -4, 4))
            yield ModuleShift(board, kind, lot, off=off, even_string=is_even, **steps, **options)


def is_good(outcome, steps):
    """Whether the profile's curve is well inside the limits, or else calibrating could make it."""
    module, start = outcome.module, outcome.start
    if quality(module.lights(start, module.best_vcom(start)).tolist()) == "good":
        return True
    return steps is CALIBRATE and module.error(start, module.best_vcom(start), reach=12) < 3


def good(lots):
    print(f"{'Board':25}   Good Failed  Worse Missed    First In a lot Measured  Host ms")
    totals = Counter()
    for board in BOARDS:
        runs = {
            name: [
                [shift.run(seed) for seed in range(LOT_SIZE)]
                for shift in shifts(board, lots, steps)
            ]
            for name, steps in (("calibrated", CALIBRATE), ("measured", MEASURE))
        }
        calibrated, measured = ([o for lot in each for o in lot] for each in runs.values())
        sound = [o for o in calibrated if is_good(o, CALIBRATE)] + [
            o for o in measured if is_good(o, MEASURE)
        ]
        passed = [o for o in calibrated if not o.reason]
        counts = Counter(
            good=len(sound),
            failed=sum(bool(o.reason) for o in sound),
            calibrated=len(passed),
            worse=sum(o.error > o.start_error + 0.5 for o in passed),
            off_best=sum(o.error > 1.15 * o.best_error + 0.5 for o in passed),
        )
        totals += counts
        readings = [[lot[0] for lot in runs["calibrated"]], calibrated, measured]
        print(
            f"{board:25}",
            *(f"{counts[name]:6}" for name in ("good", "failed", "worse", "off_best")),
            *(f"{median(o.readings for o in each):8.0f}" for each in readings),
            f"{1e3 * median(o.host_s for o in calibrated):8.0f}",
            *{o.reason for o in sound if o.reason},
            flush=True,
        )
    print(dict(totals))


def with_bridges(lots):
    """Each bridge is tried after a good panel, and every third also as the first of a shift."""
    totals = Counter()
    for board in BOARDS:
        counts = Counter()
        for steps in (CALIBRATE, MEASURE):
            for shift in shifts(board, lots, steps):
                chance = random.Random(f"{board}/{shift.profile.sha256}")
                for seed, bridge in enumerate(chance.sample(bridges(shift.board), 8)):
                    outcome = shift.run(seed, bridge=bridge)
                    if outcome.module.dc_volts(outcome.outputs) > 0.15:
                        counts[outcome.reason or "PASSED"] += 1
                    if seed == 1:
                        shift.run("good")
        totals += counts
        print(f"{board:25}", dict(counts), flush=True)
    print(dict(totals))


def stations(lots):
    """The station goes wrong at the start of a later panel, and then at some reading of one."""
    counts, readings = Counter(), []
    for board in BOARDS:
        for steps in (CALIBRATE, MEASURE):
            for shift in shifts(board, lots, steps):
                chance = random.Random(f"{board}/{shift.profile.sha256}")
                for fault, at in product(chance.sample(WRONG, 3), (0, chance.randint(1, 16))):
                    if shift.run(at).reason:
                        continue
                    shift.station.go_wrong(**fault, at=at)
                    outcome = shift.run("next")
                    counts[outcome.reason or "PASSED"] += 1
                    readings.append(outcome.readings)
                    if outcome.reason != "station_check" or outcome.readings > 90:
                        print(
                            board,
                            outcome.module.panel.kind,
                            fault,
                            at,
                            outcome.reason,
                            outcome.readings,
                        )
                    shift.station.go_wrong()
    print(dict(counts), f"in {median(readings):.0f} readings, and at most {max(readings)}")


def luts(lots):
    """Grey 255 reaches the driver as level 248, and the taps and the range are trusted."""
    counts = Counter()
    for board in BOARDS:
        for steps in (CALIBRATE, MEASURE):
            for shift in shifts(board, lots, steps, white_level=248, trust="taps,range"):
                for outcome in map(shift.run, range(3)):
                    counts["good"] += (sound := is_good(outcome, MEASURE))
                    counts[f"failed: {outcome.reason}"] += sound and bool(outcome.reason)
                    counts["worse"] += (
                        not outcome.reason and outcome.error > outcome.start_error + 0.5
                    )
    print(dict(+counts))


PARTS = {"good": good, "bridges": with_bridges, "stations": stations, "luts": luts}

if __name__ == "__main__":
    for part in sys.argv[2:] or PARTS:
        PARTS[part](int(sys.argv[1]) if sys.argv[1:] else 5)
