"""Readings, accuracy and host time of the VCOM search.

Run: python -m benchmarks.tuning [PANELS]. The panels are seeded, in a window of 120 codes.
In a lot of 50, the first five panels' readings are not counted. Wrong is more than one
code off; on the mock's panel, any code but the best. Rows that should be refused take long, and
have a quarter of the panels.

The last table is of the search with no window, in codes 0 to 960, on two-frame panels.
Beyond is how far VCOM went outside the span from the start to the best code.
"""

import random
import statistics
import sys
import time
from functools import partial
from typing import NamedTuple

from gammactl.errors import TuneError
from gammactl.light.vcom import search
from models.flicker_curves import CURVES, HIGH, LOW, SPOILERS, STRANGERS, Panel
from models.wide_flicker import CELLS, METERS, MockPanel, WidePanel

LOT_SIZE, LEARNING = 50, 5
STARTS = {"0-10 off": (0, 10), "11-160 off": (11, 160), "200-570 off": (200, 570)}
HEADINGS = "median worst   right refused   wrong error beyond    ms"


class Case(NamedTuple):
    name: str
    make_panel: object
    in_lots: bool = False
    offsets: tuple | None = None
    """How far from the best code VCOM starts, when there is no window."""
    is_hopeless: bool = False


def one_bad(seed, among):
    chance = random.Random(seed)
    return {chance.randint(1, among): chance.choice(SPOILERS)}


def window_cases(in_lots):
    def panel(curves, seed, spoilt=False, carry=0.0):
        lot = seed // LOT_SIZE if in_lots else None
        bad = one_bad(seed, 5 if in_lots else 8) if spoilt else None
        return Panel(curves[(lot if in_lots else seed) % len(curves)], seed, lot, carry, bad)

    for curve in CURVES:
        yield Case(curve, partial(panel, [curve]), in_lots)
    yield Case("the mock's panel", MockPanel, in_lots)
    if in_lots:
        for curve in CURVES:
            yield Case(f"{curve}, one bad", partial(panel, [curve], spoilt=True), in_lots)
    else:
        yield Case("mixed, one bad", partial(panel, list(CURVES), spoilt=True))
        for curve in STRANGERS:
            yield Case(f"not in table: {curve}", partial(panel, [curve]))
    for carry in (0.2, 0.5, 0.8):
        slow = partial(panel, list(CURVES), carry=carry)
        yield Case(f"mixed, {carry:.0%} slow", slow, in_lots, is_hopeless=True)


def outward_cases():
    def panel(seed, meters=("percent", "dB"), spoilt=False, lot_size=None):
        lot = seed // lot_size if lot_size else None
        kind = lot if lot_size else seed
        cell, meter = CELLS[kind % len(CELLS)], meters[kind // len(CELLS) % len(meters)]
        return WidePanel(cell, meter, seed, lot, bad=one_bad(seed, 12) if spoilt else None)

    for start, offsets in STARTS.items():
        case = partial(Case, offsets=offsets, is_hopeless=offsets[0] > search.MAX_DISTANCE_CODES)
        yield case(f"percent or dB, {start}", panel)
        yield case(f"clipping, {start}", partial(panel, meters=("clipped", "over range")))
        yield case(f"one bad, {start}", partial(panel, meters=tuple(METERS), spoilt=True))
    yield Case("in a lot, 0-160 off", partial(panel, lot_size=LOT_SIZE), True, (0, 160))


def run(case, count):
    errors, counts, beyond, seconds = [], [], [], 0.0
    for seed in range(max(count // 4, 1) if case.is_hopeless else count):
        if seed % LOT_SIZE == 0:
            lot = search.Lot() if case.in_lots else None
        panel, window, start = case.make_panel(seed), (LOW, HIGH), None
        if case.offsets:
            chance, window = random.Random(f"start {seed}"), (0, 960)
            start = panel.best + chance.choice((-1, 1)) * chance.randint(*case.offsets)
            start = min(max(start, 0), 960)
        started = time.process_time()
        try:
            code = search.find_minimum(panel.measure, *window, lot=lot, start=start)[0]
            errors.append(abs(code - panel.best))
        except TuneError:
            errors.append(None)
        seconds += time.process_time() - started
        if not case.in_lots or seed % LOT_SIZE >= LEARNING:
            counts.append(len(panel.asked))
            first, last = sorted((panel.best if start is None else start, panel.best))
            beyond.append(max(first - min(panel.asked), max(panel.asked) - last, 0))
    answered = [error for error in errors if error is not None]
    right = sum(error <= (0 if isinstance(panel, MockPanel) else 1) for error in answered)
    shares = right, len(errors) - len(answered), len(answered) - right
    return (
        f"{statistics.median(counts or [0]):6.0f} {max(counts, default=0):5} "
        + " ".join(f"{share / len(errors):7.1%}" for share in shares)
        + f" {max(answered, default=0):5} {statistics.median(beyond or [0]):6.0f}"
        + f" {1000 * seconds / len(errors):5.1f}"
    )


def main(panels="100"):
    tables = {
        "alone": window_cases(in_lots=False),
        "in a lot": window_cases(in_lots=True),
        "no window": outward_cases(),
    }
    for title, cases in tables.items():
        print(f"\n{title:30}", HEADINGS)
        for case in cases:
            print(f"{case.name:30}", run(case, int(panels)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
