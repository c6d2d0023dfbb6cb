"""Draws the manual's picture of the HTML report. Run: python -m scripts.report_picture"""

import os
import random
import shutil
import subprocess
import tempfile
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

from gammactl.cli.runner import run
from gammactl.ledger.record import Measurement, new_record
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.otp.plan import Status, Step

REASONS = ["no_chip"] * 6 + ["gamma_out_of_tolerance"] * 3 + ["tune_flicker"] * 2 + ["bad_cell"]
VCOM_LIMITS = (
    Step(0, "VCOM_LOW", 0, 307, Status.BURNED, 15, 307),
    Step(0, "VCOM_HIGH", 1023, 427, Status.BURNED, 15, 427),
)


def fill(path: str, panels: int = 600) -> None:
    """Synthetic records, whose VCOM creeps up in the last lot."""
    chance, blank = (
        random.Random(1),
        new_record(station="s1", command="line", adapter="mock", simulated=True),
    )
    with closing(Ledger(path, writable=True)) as ledger:
        for number in range(panels):
            vcom = round(chance.gauss(385 + max(number - 0.7 * panels, 0) * 50 / panels, 6))
            flicker, gamma = chance.gauss(0.9, 0.2), chance.gauss(2.21, 0.04)
            record = blank._replace(
                id=str(number),
                started_at=f"{datetime(2026, 3, 2, 6) + timedelta(minutes=number):%FT%T}.000Z",
                serial=f"TV{number}",
                lot=f"L{41 + 3 * number // panels}",
                duration_s=chance.gauss(9, 1),
            )
            if chance.random() < 0.04:
                ledger.store(
                    record._replace(
                        id=f"f{number}", outcome="refused", reason=chance.choice(REASONS)
                    )
                )
                record = record._replace(started_at=record.started_at.replace(":00.0", ":30.0"))
            taken = (
                Measurement("vcom", vcom, None, 307, 427),
                Measurement("flicker", flicker, None, None, 2),
                Measurement("gamma", gamma, None, 2, 2.4),
            )
            record = record._replace(vcom=vcom, flicker=flicker, gamma=gamma, measurements=taken)
            ledger.store(record._replace(outcome="burned", registers=VCOM_LIMITS))


def chromium(page: Path, *options: str) -> str:
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    quiet += [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--hide-scrollbars",
    ]
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        program = [shutil.which("chromium") or "chromium", f"--user-data-dir={folder}"]
        command = [*program, *quiet, *as_root, *options, page.resolve().as_uri()]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        fill(f"{scratch}/ledger.db")
        run(["--ledger", f"{scratch}/ledger.db", "ledger", "report", "--html", f"{scratch}/r.html"])
        picture = Path(__file__).parent.parent / "docs/report.png"
        chromium(Path(scratch, "r.html"), "--window-size=960,1580", f"--screenshot={picture}")
