"""Lookups, reports and pushes, in synthetic ledgers of 100,000 and 1,000,000 records.

Run on Linux: python -m benchmarks.ledger [RECORDS]... Set GAMMACTL_BENCHMARK_URL to an empty
PostgreSQL database of your own to time a push too.
"""

import os
import random
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from gammactl.ledger.reader import Filter
from gammactl.ledger.sqlite.ledger import Ledger
from models.large_ledger import MULTIPLY

PROFILE = Path(__file__).parent.parent / "profiles/buf08630-tv32.yaml"


def measure(count, folder):
    path = f"{folder}/ledger.db"

    def gammactl(*words):
        command = [sys.executable, "-m", "gammactl", "--ledger", path, *map(str, words)]
        started = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        if status:
            raise SystemExit(f"{words} failed")
        return time.perf_counter() - started, usage.ru_maxrss / 1024

    gammactl("-a", f"mock:{folder}/chip.json", "burn-otp", PROFILE, "--yes")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(MULTIPLY.format(count=count))
    with closing(Ledger(path, writable=False)) as ledger:
        started = time.perf_counter()
        for number in random.Random(1).sample(range(count), 1000):
            list(ledger.records(Filter(serial=f"P{number:07}")))
        print(f"{count:,} records\n  lookup {time.perf_counter() - started:.2f} ms")
    jobs = {
        "report of one day": ["report", "--since", "2025-01-20", "--until", "2025-01-20"],
        "full report": ["report"],
    }
    if url := os.environ.get("GAMMACTL_BENCHMARK_URL"):
        print(f"  first push {gammactl('ledger', 'push', url)[0]:.0f} s")
        jobs["push with nothing new"] = ["push", url]
    for name, words in jobs.items():
        seconds, megabytes = zip(*(gammactl("ledger", *words) for _ in range(3)), strict=True)
        print(f"  {name} {statistics.median(seconds):.2f} s, {max(megabytes):.0f} MB")
    seconds, megabytes = gammactl("ledger", "report", "--html", page := f"{folder}/report.html")
    print(f"  page {seconds:.1f} s, {megabytes:.0f} MB, {os.path.getsize(page) / 1000:.0f} kB")


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or [100_000, 1_000_000]):
        with tempfile.TemporaryDirectory() as scratch:
            measure(size, scratch)
