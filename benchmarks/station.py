"""The station's checks on seeded synthetic stations, good and wrong.

Run: python -m benchmarks.station [RUNS]. Each run has another panel: VA, TN or IPS, with one of
several sets of taps, a matched or an even string, and VCOM up to 10 codes off.
"""

import statistics
import sys

from models.station_bench import WRONG, in_full, quick


def main(runs="1000"):
    seeds = range(int(runs))
    print(f"{'Quick checks':26} passed  readings beyond 2 a pair")
    good = {"good": {}, "good, taps 2 off": {"taps_off": 2}, "good, 1% noise": {"noise": 0.01}}
    for name, faults in (good | WRONG).items():
        counts = [count for _, count in (quick(seed, **faults) for seed in seeds) if count]
        readings = f"{statistics.median(counts):.0f} ({max(counts)})" if counts else ""
        print(f"{name:26}{len(counts) / len(seeds):7.1%}  {readings}", flush=True)
    passed, right, counts = 0, 0, []
    for seed in seeds:
        result, taps, station = in_full(seed)
        found = result.found.taps or [-9] * len(taps)
        passed += result.passed
        right += all(abs(a - b) <= 1 for a, b in zip(found, taps, strict=True))
        counts.append(station.count)
    print(f"qualify: {passed} passed, {right} with every tap within one grey,", end=" ")
    print(f"{statistics.median(counts):.0f} readings")


if __name__ == "__main__":
    main(*sys.argv[1:])
