"""A station inside a factory's own program, which has its own queue of serials and its own records.

It runs as it is, on the mock: python examples/factory_station.py profiles/buf08630-tv32.yaml
On a line, name a real adapter, and pass the factory's own functions as `meter` and `pattern`.
"""

import sys

import gammactl

WORK_ORDER = {"TV000001", "TV000002", "TV000003"}  # synthetic
SCANS = ["TV000001", "TV999999", "TV000002"]
shipped = []


def is_ordered(scan):
    """True lets the panel go on. A text refuses it, and is shown as the reason."""
    return scan["serial"] in WORK_ORDER or "it is not on this work order"


def book(verdict):
    if verdict["result"] == "pass":
        shipped.append((verdict["serial"], verdict["vcom"], verdict["record_id"]))


def main(profile):
    with gammactl.line(
        "mock",
        profile,
        lot="L42",
        serial_pattern="TV[0-9]{6}",
        tune=True,
        measure=True,
        meter="mock",
        before=is_ordered,
        after=book,
    ) as line:
        for serial in SCANS:
            result = line.run(serial)
            print(serial, "PASS" if result.passed else f"FAIL: {result.error}", result.next_step)
            if result.reason == "panel_not_changed":
                line.wait_until_empty(timeout=30)
    print(f"{len(shipped)} shipped")


if __name__ == "__main__":
    main(*sys.argv[1:])
