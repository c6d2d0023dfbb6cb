"""Readings, accuracy and host time of the VCOM search, beside two simpler ways.

Run: python -m benchmarks.tuning [PANELS]. The panels are seeded, in a window of 120 codes. In a
lot of 50, the first five panels' readings are not counted. Wrong is more than one code off.

The last table is of the search with no window, in codes 0 to 960, on two-frame panels. Beyond is
how many codes VCOM went outside the span from the start to the best code: the median and the most.
"""

import random
import statistics
import sys
import time

from gammactl.errors import TuneError
from gammactl.light.vcom.search import Lot, find_minimum
from models.flicker_curves import CURVES, HIGH, LOW, SPOILERS, Panel
from models.wide_flicker import CELLS, METERS, WidePanel

LOT_SIZE, LEARNING = 50, 5
MIDDLE = (LOW + HIGH) // 2


def search(measure, lot):
    return find_minimum(measure, LOW, HIGH, lot=lot)[0]


def stepping(measure, _lot):
    here, above = measure(MIDDLE), measure(MIDDLE + 1)
    code, least, step = (MIDDLE + 1, above, 1) if above < here else (MIDDLE, here, -1)
    while LOW < code < HIGH and (reading := measure(code + step)) <= least:
        code, least = code + step, reading
    return code


def fixed(_measure, _lot):
    return MIDDLE


def cases(count, in_lots):
    def panel(curve, seed, **faults):
        return Panel(curve, seed, seed // LOT_SIZE if in_lots else None, **faults)

    def mixed(seed, **faults):
        return panel(
            list(CURVES)[seed // (LOT_SIZE if in_lots else 1) % len(CURVES)], seed, **faults
        )

    def one_bad(seed):
        chance = random.Random(seed)
        return {chance.randint(1, 6 if in_lots else 13): chance.choice(SPOILERS)}

    for curve in CURVES:
        yield curve, [panel(curve, seed) for seed in range(count)]
    yield "mixed, one bad", [mixed(seed, bad=one_bad(seed)) for seed in range(count)]
    for carry in (0.2, 0.5, 0.8):
        yield f"mixed, {carry:.0%} slow", [mixed(seed, carry=carry) for seed in range(count)]


def run(method, panels, in_lots):
    errors, counts, started = [], [], time.process_time()
    for number, panel in enumerate(panels):
        if number % LOT_SIZE == 0:
            lot = Lot() if in_lots else None
        try:
            errors.append(abs(method(panel.measure, lot) - panel.best))
        except TuneError:
            errors.append(None)
        if not in_lots or number % LOT_SIZE >= LEARNING:
            counts.append(len(panel.asked))
    host_ms = 1000 * (time.process_time() - started) / len(panels)
    return f"{scores(counts, errors)} {host_ms:5.1f}"


def scores(counts, errors):
    answered = [error for error in errors if error is not None]
    right = sum(error <= 1 for error in answered)
    shares = right, len(errors) - len(answered), len(answered) - right
    return (
        f"{statistics.median(counts or [0]):6.0f} {max(counts, default=0):5} "
        + " ".join(f"{share / len(errors):7.1%}" for share in shares)
        + f" {max(answered, default=0):5}"
    )


STARTS = {"0-10 off": (0, 10), "11-160 off": (11, 160), "200-570 off": (200, 570)}


def outward_cases(count):
    """Each: a name, the panels, how far off they start, and whether they are in lots."""

    def panels(cells=CELLS, meters=tuple(METERS), in_lots=False, spoilt=False):
        for seed in range(count):
            lot, chance = seed // LOT_SIZE if in_lots else None, random.Random(seed)
            kind = lot if in_lots else seed
            bad = {chance.randint(1, 23): chance.choice(SPOILERS)} if spoilt else None
            cell, meter = cells[kind % len(cells)], meters[kind % len(meters)]
            yield WidePanel(cell, meter, seed, lot, bad=bad)

    for start, offsets in STARTS.items():
        for cell in CELLS:
            yield f"{cell}, {start}", panels([cell], ["percent", "dB"]), offsets, False
        yield f"clipping, {start}", panels(meters=["clipped"] * 2 + ["over range"]), offsets, False
        yield f"one bad, {start}", panels(spoilt=True), offsets, False
    for cell in CELLS:
        yield f"{cell}, in a lot", panels([cell], ["percent", "dB"], in_lots=True), (0, 160), True


def run_outward(panels, offsets, in_lots):
    errors, counts, beyond = [], [], []
    for number, panel in enumerate(panels):
        if number % LOT_SIZE == 0:
            lot = Lot() if in_lots else None
        chance = random.Random(f"start {number}")
        start = min(max(panel.best + chance.choice((-1, 1)) * chance.randint(*offsets), 0), 960)
        try:
            code, _ = find_minimum(panel.measure, 0, 960, lot=lot, start=start)
            errors.append(abs(code - panel.best))
        except TuneError:
            errors.append(None)
        if not in_lots or number % LOT_SIZE >= LEARNING:
            counts.append(len(panel.asked))
            first, last = sorted((start, panel.best))
            beyond.append(max(first - min(panel.asked), max(panel.asked) - last, 0))
    return (
        f"{scores(counts, errors)} {statistics.median(beyond or [0]):6.0f} {max(beyond or [0]):5}"
    )


def main(panels="1000"):
    for method in (search, stepping, fixed):
        for in_lots in (False, True):
            title = f"{method.__name__}, {'in a lot' if in_lots else 'alone'}"
            print(f"\n{title:20} median worst   right refused   wrong error    ms")
            for name, batch in cases(int(panels), in_lots):
                print(f"{name:20} {run(method, batch, in_lots)}", flush=True)
    print(f"\n{'search, no window':24} median worst   right refused   wrong error beyond  most")
    for name, *case in outward_cases(int(panels)):
        print(f"{name:24} {run_outward(*case)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
