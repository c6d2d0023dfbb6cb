"""The subprocess that turns a workbook on stdin into JSON on stdout. `reading.py` says why."""

from __future__ import annotations

import io
import json
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from gammactl.parsing.workbook.formatting import CellFormatting
from gammactl.parsing.workbook.grid import Grid
from gammactl.parsing.workbook.ods import Ods
from gammactl.parsing.workbook.visible import VisibleCells
from gammactl.parsing.workbook.xlsx import Xlsx

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_MAX_CELLS = 4_000_000
_EXACT_DIGITS = 15  # a spreadsheet keeps no more
_ENCRYPTED_PACKAGE = "EncryptedPackage".encode("utf-16-le")  # the stream of an xlsx: MS-OFFCRYPTO
# An encrypted xls starts with the records BOF, perhaps WriteProtect, and FilePass: MS-XLS.
_FILEPASS = re.compile(rb"(?s)\x09\x08(\x10\x00.{16}|\x08\x00.{8})(\x86\x00\x00\x00)?\x2f\x00")
_SCIENTIFIC = re.compile(rb'<xf [^>]*numFmtId="(11|48)"|formatCode="[^"]*0[eE]\+|scientific-number')
_NO_FORMATTING = (
    "only the values of this sheet can be read, so hidden, struck-through and merged cells,"
    " errors and formulas that were never calculated would go unnoticed. Save it again as xlsx"
)


def _text(value: object) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return f"{value:.{_EXACT_DIGITS}g}".upper() if is_number else str(value)


def _formatting_reader(raw: bytes) -> Callable[[str], CellFormatting]:
    if not raw.startswith(b"PK"):
        from gammactl.parsing.workbook.xls import Xls

        return Xls(raw).formatting
    archive = zipfile.ZipFile(io.BytesIO(raw))
    return (Ods(archive) if "content.xml" in archive.namelist() else Xlsx(archive)).formatting


@contextmanager
def _ignoring_parse_errors() -> Iterator[None]:
    """Ignore formatting that cannot be parsed, as in an xlsb file: the values still count."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception:
        return


def _read_formatting(raw: bytes, names: list[str]) -> dict[str, CellFormatting]:
    formatting = {name: CellFormatting(warnings=[_NO_FORMATTING]) for name in names}
    with _ignoring_parse_errors():
        read = _formatting_reader(raw)
        for name in names:
            with _ignoring_parse_errors():
                formatting[name] = read(name)
    return formatting


def _texts(sheet: CalamineSheet) -> Grid:
    if sheet.height * sheet.width > _MAX_CELLS:
        raise MemoryError
    top, left = sheet.start or (0, 0)
    rows = enumerate(sheet.to_python(), top)
    return Grid(
        {
            row: [""] * left + [_text(value).strip() for value in values]
            for row, values in rows
            if any(value != "" for value in values)
        }
    )


def _unpack(raw: bytes, max_bytes: int, wanted: str) -> dict[str, object]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    has_exponents = True  # an .xls file does not let us see
    if raw.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(member.file_size for member in archive.infolist()) > max_bytes:
            raise MemoryError
        styled = {"xl/styles.xml", "styles.xml", "content.xml"} & set(archive.namelist())
        has_exponents = any(_SCIENTIFIC.search(archive.read(name)) for name in styled)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    names = workbook.sheet_names
    hidden = [s.name for s in workbook.sheets_metadata if s.visible != SheetVisibleEnum.Visible]
    texts = {
        name: _texts(workbook.get_sheet_by_name(name))
        for name in names
        if (name.casefold() == wanted.casefold() if wanted else name not in hidden)
    }
    formatting = _read_formatting(raw, list(texts))
    visible = {name: VisibleCells(texts[name], formatting[name]) for name in texts}
    return {
        "names": names,
        "hidden": hidden,
        "sheets": {name: sheet.rows() for name, sheet in visible.items()},
        "notes": {name: sheet.notes() for name, sheet in visible.items()},
        "has_exponents": has_exponents,
    }


def _is_encrypted(raw: bytes) -> bool:
    """Return whether a workbook needs a password. The reader says only that it knows no format."""
    if not raw.startswith(b"PK"):
        return bool(_ENCRYPTED_PACKAGE in raw or _FILEPASS.search(raw))
    with suppress(Exception):  # a damaged archive can fail in many ways
        return b"encryption-data" in zipfile.ZipFile(io.BytesIO(raw)).read("META-INF/manifest.xml")
    return False


def main() -> None:
    max_bytes, memory_bytes, wanted = json.loads(sys.argv[1])
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # a lower cap is in force already
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
    raw = sys.stdin.buffer.read()
    try:
        result = _unpack(raw, max_bytes, wanted)
    except MemoryError:
        sys.exit(1)
    except ImportError as error:
        library = "xlrd" if (error.name or "").startswith("xlrd") else "python-calamine"
        result = {"error": str(error), "missing_library": library}
    except BaseException as error:  # a panic in the reader is not an Exception
        if "limit exceeded" in str(error):
            sys.exit(1)
        result = {
            "error": str(error)[:200] or type(error).__name__,
            "is_encrypted": _is_encrypted(raw),
        }
    sys.stdout.write(json.dumps(result))
