"""The Python API's look-ups in a ledger."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager

from gammactl.errors import InputError, located
from gammactl.ledger.expected import expected_codes
from gammactl.ledger.profiles import replacement_profile
from gammactl.ledger.reader import Reader
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.options import settings
from gammactl.options.choices import python_choices
from gammactl.production.serials import parse_serial
from gammactl.production.station import ledger_path
from gammactl.profile.model import Profile


def checked_serial(serial: str) -> str:
    with located("serial"):
        return parse_serial(str(serial))


@contextmanager
def opened_reader(ledger: str | None, url: str | None) -> Iterator[Reader]:
    """Open the central database at `url`, or else a station's ledger, for reading."""
    if url is not None:
        from gammactl.ledger.postgres.server import Server, connected

        with connected(url, "read") as connection:
            yield Server(connection)
        return
    path = ledger_path(ledger)
    with closing(Ledger(path, writable=False)) as reader:
        if not reader.exists:
            raise InputError(f"there is no ledger at {path}", hint="Name one with ledger=")
        yield reader


def ledger_profile(
    serial: str, *, ledger: str | os.PathLike[str] | None = None, url: str | None = None
) -> Profile:
    """Return the codes on record for a serial, as a profile for a replacement board.

    They come from the station's `ledger`, or from the central database at `url`.
    """
    path = python_choices({"ledger": ledger or None}, [settings.LEDGER]).get(settings.LEDGER)
    serial = checked_serial(serial)
    with opened_reader(path, url) as reader:
        expected = expected_codes(reader, serial)
        profile = replacement_profile(reader, expected)
    for note in expected.notes:
        warnings.warn(note, stacklevel=2)
    return profile
