"""Whole processes side by side with `python -c "import click"`, in turns so that noise is shared.

Run on Linux, from an installed copy: python benchmarks/startup.py [ROUNDS]
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

PROFILE = str(Path(__file__).parent.parent.resolve() / "profiles/buf08630-tv32.yaml")
GAMMACTL = [str(Path(sys.executable).with_name("gammactl")), "-a", "mock:chip.json"]
JOBS = {
    "import click": [sys.executable, "-c", "import click"],
    "--json read": [*GAMMACTL, "--json", "read"],
    "--json burn-otp": [*GAMMACTL, "--ledger", "l.db", "--json", "burn-otp", PROFILE, "--yes"],
    "burn-otp": [*GAMMACTL, "--ledger", "l.db", "burn-otp", PROFILE, "--yes"],
}


def ms_and_mb(command):
    Path("chip.json").unlink(missing_ok=True)  # so that every burn has all twelve to do
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    started = time.perf_counter()
    _, status, usage = os.wait4(
        os.posix_spawn(command[0], command, os.environ, file_actions=quiet), 0
    )
    if status:
        raise SystemExit(f"{command} failed")
    return (time.perf_counter() - started) * 1e3, usage.ru_maxrss / 1024


def main(rounds="41"):
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        runs = [[ms_and_mb(command) for command in JOBS.values()] for _ in range(int(rounds) + 1)]
    by_job = list(zip(*runs[1:], strict=True))
    medians = [statistics.median(ms for ms, _ in job) for job in by_job]
    for name, median, job in zip(JOBS, medians, by_job, strict=True):
        peak = max(mb for _, mb in job)
        print(f"{name:<16}{median:7.1f} ms{median / medians[0]:6.2f} x{peak:6.1f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
