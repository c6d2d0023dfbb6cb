"""A serial's lookup and `ledger report`, in synthetic ledgers of 100,000 and 1,000,000 records.

Run: python -m benchmarks.ledger [RECORDS]...
"""

import random
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from gammactl.ledger.source import Filter
from gammactl.ledger.store import Ledger

PROFILE = Path(__file__).parent.parent / "profiles/buf08630-tv32.yaml"
# One real record, copied with other serials in scattered order; one in fifty is a failure.
MULTIPLY = """
WITH RECURSIVE numbers(n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < {count})
INSERT INTO records SELECT n, lower(hex(randomblob(18))), started_at, station, tool_version,
    command, adapter, 0, iif(n % 50, outcome, 'refused'), ended_at,
    printf('P%07d', n * 7919 % {count}), operator, lot, part, address, die_id, die_rev, profile,
    profile_sha256, iif(n % 50, NULL, 'no_chip'), message, 360 + n % 40, flicker
    FROM records, numbers WHERE seq = 1;
INSERT INTO registers SELECT seq, position, bank, name, code_before, target, status, writes_left,
    code_after FROM records, (SELECT * FROM registers WHERE record_seq = 1) WHERE seq > 1;
"""


def seconds_of(job):
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def measure(count, folder):
    path = f"{folder}/ledger.db"

    def gammactl(*words):
        command = [sys.executable, "-m", "gammactl", "--ledger", path, *words]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    gammactl("-a", f"mock:{folder}/chip.json", "burn-otp", PROFILE, "--yes")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(MULTIPLY.format(count=count))
    with closing(Ledger(path, writable=False)) as ledger:
        serials = [f"P{n:07}" for n in random.Random(1).sample(range(count), 1000)]
        lookups = [seconds_of(lambda s=s: list(ledger.records(Filter(serial=s)))) for s in serials]
    report_s = statistics.median(seconds_of(lambda: gammactl("ledger", "report")) for _ in range(3))
    print(
        f"{count:9,} records: lookup median {statistics.median(lookups) * 1e3:.2f} ms,"
        f" worst {max(lookups) * 1e3:.2f} ms; report {report_s:.2f} s"
    )


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or [100_000, 1_000_000]):
        with tempfile.TemporaryDirectory() as scratch:
            measure(size, scratch)
