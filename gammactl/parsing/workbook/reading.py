"""The cells of an xlsx, xls or ods file.

They are unpacked by a process of its own, under a cap on memory: a few kilobytes can claim billions
of cells, and the reader then aborts the process that it runs in.
"""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from gammactl.errors import InputError

MAX_UNPACKED_BYTES = 128 * 1024 * 1024
_MAX_MEMORY_BYTES = 768 * 1024 * 1024
_TIMEOUT_S = 60
# It must be this copy of gammactl, and nothing else from the folder that holds it.
_PROGRAM = (
    "import sys; sys.path.insert(0, sys.argv[2]); import gammactl; del sys.path[0];"
    " from gammactl.parsing.workbook.unpack import main; main()"
)


class Workbook(NamedTuple):
    names: list[str]
    hidden: list[str]
    sheets: dict[str, list[tuple[int, list[str | list[str]]]]]
    """The rows (`VisibleCells.rows`) of the requested sheet, or else of each visible one."""
    notes: dict[str, list[tuple[int, str]]]
    has_exponents: bool
    """Whether a cell may be in scientific format, which a spreadsheet makes of hex 1E2."""


def read_workbook(raw: bytes, sheet: str | None) -> Workbook:
    limits = json.dumps([MAX_UNPACKED_BYTES, _MAX_MEMORY_BYTES, sheet or ""])
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", _PROGRAM, limits, str(Path(__file__).parents[3])],
            input=raw,
            capture_output=True,
            timeout=_TIMEOUT_S,
            check=True,
        )
    except subprocess.SubprocessError:
        raise InputError(
            f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB or 4 million"
            " cells, empty ones between the others included",
            hint="Copy the table into a new workbook, or save it as CSV",
        ) from None
    result = json.loads(done.stdout)
    if library := result.get("missing_library"):
        raise InputError(
            f"cannot be read on this computer, since {library} does not load: {result['error']}",
            hint=f"Run: pip install --force-reinstall {library}. Or save the table as CSV",
        )
    if result.get("is_encrypted"):
        raise InputError(
            "is protected by a password", hint="Open it, and save a copy without a password"
        )
    if "error" in result:
        raise InputError(
            f"is not an xlsx, xls or ods workbook that can be read: {result['error']}",
            hint="Save it again from a spreadsheet, or save it as CSV",
        )
    return Workbook(**result)
