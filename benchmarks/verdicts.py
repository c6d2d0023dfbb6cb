"""How often the final inspection fails a good panel or passes a bad one, beside 1.1.0's rules.

Run: python -m benchmarks.verdicts [PANELS], of each type on four pairs and on eight. All are
synthetic. models/inspection_bench.py says which are good and which are visibly bad.
"""

import statistics
import sys

from models.inspection_bench import LAYOUTS, RULES, TYPES, outcome


def show(name, outcomes):
    good, bad = ([o.passed for o in outcomes if o.quality == q] for q in ("good", "bad"))
    for rule in RULES:
        failed, passed = sum(not p[rule] for p in good), sum(p[rule] for p in bad)
        print(
            f"{name:9}{rule:9}{len(good):6}{failed:7}{failed / max(len(good), 1):8.2%}"
            f"{sum(p['1.1.0'] and not p[rule] for p in good):7}"
            f"{len(bad):7}{passed:7}{passed / max(len(bad), 1):8.2%}"
            f"{statistics.median(o.readings[rule] for o in outcomes):10.0f}"
        )


def main(count="1000"):
    print("Newly: good panels that 1.1.0's rules pass and these fail. Readings: the median.")
    print(f"{'Panels':9}{'Rule':9}  Good Failed   Share  Newly    Bad Passed   Share  Readings")
    everything = []
    for kind in TYPES:
        for pairs in LAYOUTS:
            outcomes = [outcome(kind, pairs, seed) for seed in range(int(count))]
            show(f"{kind}, {pairs}", outcomes)
            everything += outcomes
    show("All", everything)


if __name__ == "__main__":
    main(*sys.argv[1:])
