"""Time and memory of one `line` process on the mock, from its first panel to its last.

Run on Linux: python -m benchmarks.line [PANELS [OPTION]...]. The mock's clock is virtual, so the
chip's own waits are not in the figures; the ledger's two synchronous commits a panel are.
"""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROFILE = Path(__file__).parent.parent / "profiles/buf08630-tv32.yaml"


def resident_mb(pid):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def cpu_ms(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) * 1e3 / os.sysconf("SC_CLK_TCK")


def main(panels="10000", *options):
    tenth = int(panels) // 10
    with tempfile.TemporaryDirectory() as folder:
        words = ["-a", f"mock:{folder}/chip.json", "--ledger", f"{folder}/ledger.db", "--json"]
        with subprocess.Popen(
            [sys.executable, "-m", "gammactl", *words, "line", PROFILE, "--yes", *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=1,
            text=True,
        ) as line:

            def panel_ms(number):
                started = time.perf_counter()
                line.stdin.write(f"P{number:07}\n")
                if json.loads(result := line.stdout.readline())["result"] != "pass":
                    raise SystemExit(result)
                return (time.perf_counter() - started) * 1e3

            print("      Panels  median ms  95% ms  CPU ms  resident MB")
            for first in range(1, 10 * tenth, tenth):
                cpu_before = cpu_ms(line.pid)
                times = [panel_ms(number) for number in range(first, first + tenth)]
                print(
                    f"{f'{first}-{first + tenth - 1}':>12}{statistics.median(times):11.1f}"
                    f"{statistics.quantiles(times, n=20)[-1]:8.1f}"
                    f"{(cpu_ms(line.pid) - cpu_before) / tenth:8.1f}{resident_mb(line.pid):13.1f}"
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
