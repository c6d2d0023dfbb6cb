"""A program: a workbook on stdin, its cells as JSON on stdout. See `workbook.py` for why."""

from __future__ import annotations

import io
import json
import re
import sys
import zipfile
from contextlib import suppress

_MOST_CELLS = 4_000_000
_EXACT_DIGITS = 15  # a spreadsheet keeps no more
_SCIENTIFIC = re.compile(rb'<xf [^>]*numFmtId="(11|48)"|formatCode="[^"]*0[eE]\+|scientific-number')


def _text(value: object) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return f"{value:.{_EXACT_DIGITS}g}".upper() if is_number else str(value)


def _unpack(raw: bytes, largest_bytes: int, wanted: str) -> dict[str, object]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    has_exponents = True  # an .xls file does not let us see
    if raw.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(member.file_size for member in archive.infolist()) > largest_bytes:
            raise MemoryError
        styled = {"xl/styles.xml", "styles.xml", "content.xml"} & set(archive.namelist())
        has_exponents = any(_SCIENTIFIC.search(archive.read(name)) for name in styled)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = {}
    for about in workbook.sheets_metadata:
        is_named = about.name.casefold() == wanted.casefold()
        if is_named or (not wanted and about.visible == SheetVisibleEnum.Visible):
            sheet = workbook.get_sheet_by_name(about.name)
            if sheet.height * sheet.width > _MOST_CELLS:
                raise MemoryError
            top, left = sheet.start or (0, 0)
            rows = enumerate(sheet.to_python(), top + 1)
            sheets[about.name] = [
                (line, [""] * left + [_text(cell) for cell in row])
                for line, row in rows
                if any(cell != "" for cell in row)
            ]
    return {"names": workbook.sheet_names, "sheets": sheets, "has_exponents": has_exponents}


def main() -> None:
    largest_bytes, memory_bytes, wanted = json.loads(sys.argv[1])
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # a lower cap is in force already
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
    try:
        result = _unpack(sys.stdin.buffer.read(), largest_bytes, wanted)
    except MemoryError:
        sys.exit(1)
    except ImportError as error:
        result = {"error": f"python-calamine does not load: {error}", "is_reader_missing": True}
    except BaseException as error:  # a panic in the reader is not an Exception
        if "limit exceeded" in str(error):
            sys.exit(1)
        result = {"error": str(error)[:200] or type(error).__name__}
    json.dump(result, sys.stdout)


if __name__ == "__main__":
    main()
