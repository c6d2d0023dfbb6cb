"""Calibration on seeded synthetic panels, beside the best codes that exist.

Run: python -m benchmarks.calibration [PANELS]. Errors are the true ones, in L*, at the worst of
all 256 greys. Each panel starts from equal steps, at its best VCOM.
"""

import statistics
import sys
import time
from dataclasses import replace

from models.calibration_bench import LAYOUTS, ONLY_LIGHTNESS, Bench
from models.two_frames import CELLS, make_panel

LOT_SIZE = 25


def alone(count):
    print("Type Pairs         String   Best  Reached (worst over)  In target  Readings")
    for kind in CELLS:
        for name, (part, taps) in LAYOUTS.items():
            for is_even in (False, True):
                rows = []
                for seed in range(count):
                    panel = make_panel(kind, taps, seed, lot=seed, even_string=is_even)
                    bench = Bench(part, taps, **ONLY_LIGHTNESS)
                    bench.run(panel, seed)
                    best = bench.best_error
                    rows.append((best, bench.true_error, bench.station.count))
                best, reached, readings = zip(*rows, strict=True)
                print(
                    f"{kind:5}{name:14}{'even' if is_even else 'matched':8}"
                    f"{statistics.median(best):5.1f}{statistics.median(reached):9.1f}"
                    f" ({max(r - b for b, r, _ in rows):4.1f})"
                    f"{statistics.fmean(r <= 1.15 * b + 0.5 for b, r, _ in rows):16.0%}"
                    f"{statistics.median(readings):7.0f} ({max(readings)})",
                    flush=True,
                )


def in_lots(count):
    print("\nIn a lot: tuned, calibrated and inspected")
    print("Type Pairs  Passed  Best  Reached  In target  Readings  Host ms")
    for kind in CELLS:
        for name in ("4", "8"):
            (part, taps), rows = LAYOUTS[name], []
            for seed in range(max(count, LOT_SIZE)):
                if seed % LOT_SIZE == 0:
                    bench = Bench(part, taps, tunes=True, default_greys=9)
                panel = make_panel(kind, taps, seed, lot=seed // LOT_SIZE)
                started = time.process_time() - bench.station.busy_s
                passed = bench.run(panel, seed)
                took = time.process_time() - bench.station.busy_s - started
                best = bench.best_error
                rows.append((passed, best, bench.true_error, bench.station.count, took))
            passed, best, reached, readings, took = zip(*rows, strict=True)
            print(
                f"{kind:5}{name:5}{statistics.fmean(passed):8.0%}{statistics.median(best):6.1f}"
                f"{statistics.median(reached):9.1f}"
                f"{statistics.fmean(r <= 1.15 * b + 0.5 for _, b, r, *_ in rows):11.0%}"
                f"{statistics.median(readings):10.0f}{statistics.median(took) * 1e3:9.0f}",
                flush=True,
            )


def with_options(count):
    part, taps = LAYOUTS["4"]
    errors = {amount: [] for amount in (None, 32)}
    for seed in range(count):
        for amount, found in errors.items():
            bench = Bench(part, taps, move_black=amount)
            bench.run(replace(make_panel("VA", taps, seed), shift=0.3), seed)
            found.append(bench.true_error)
    fixed, moved = map(statistics.median, errors.values())
    print(f"\nVA shifted by 0.3 V, four pairs: {fixed:.1f} L*; with --move-black 32, {moved:.1f}")
    print("\nEight pairs, 0.12 V of kickback a volt: worst flicker from grey 32 to 224, and L*")
    part, taps = LAYOUTS["8"]
    for kind in CELLS:
        for balances in (False, True):
            rows = []
            for seed in range(count):
                panel = make_panel(kind, taps, seed, lot=seed, kickback_fall=0.12)
                bench = Bench(part, taps, tunes=not balances, balances=balances)
                bench.run(panel, seed)
                outputs, vcom = bench.station.chip.outputs, bench.station.chip.codes["VCOM1"]
                flicker = max(panel.flicker(outputs, vcom, grey) for grey in range(32, 225))
                rows.append((flicker, bench.true_error, bench.station.count))
            flickers, lightness, readings = zip(*rows, strict=True)
            print(
                f"{kind:4}{'balanced' if balances else 'tuned':9}"
                f"{statistics.median(flickers):5.1f}% (worst {max(flickers):4.1f}%)"
                f"{statistics.median(lightness):5.1f} L*{statistics.median(readings):5.0f} readings"
            )


def main(count="20"):
    alone(int(count))
    in_lots(int(count))
    with_options(int(count))


if __name__ == "__main__":
    main(*sys.argv[1:])
