"""Finds a recorded profile by its hash."""

from __future__ import annotations

import re

from gammactl.datasheet.parts import PARTS
from gammactl.errors import InputError
from gammactl.ledger.reader import Filter, Reader
from gammactl.ledger.record import Record
from gammactl.profile.model import Entries, Entry, Profile
from gammactl.profile.writer import to_yaml
from gammactl.wording import quoted

_MAX_RECORDS_SEARCHED = 200


def _rebuilt(record: Record) -> str | None:
    """Rebuild a profile from a burn's targets if the hash matches. Format 1 stored no profiles."""
    banks: dict[int | None, Entries] = {}
    for step in record.registers:
        banks.setdefault(step.bank, {})[step.name] = Entry(step.target)
    bankless: list[dict[int | None, Entries]] = [{None: entries} for entries in banks.values()]
    for listed in (banks, *bankless):
        if listed and record.part in PARTS:
            profile = Profile(record.profile or "rebuilt", PARTS[record.part or ""], listed)
            if profile.sha256 == record.profile_sha256:
                return to_yaml(profile, ["Rebuilt from a record's targets, which have this hash"])
    return None


def parse_hash_prefix(given: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{4,64}", prefix := given.strip().lower()):
        raise InputError(f"{quoted(given)} is not a hash", hint="Give its first 4 or more digits")
    return prefix


def find_profile(reader: Reader, prefix: str) -> tuple[str, str]:
    """Return the full hash and the text of the one profile whose hash has this prefix."""
    found = reader.profile_texts(prefix)
    if not found:
        for record in reader.records(Filter(profile=prefix), limit=_MAX_RECORDS_SEARCHED):
            sha256 = record.profile_sha256 or ""
            if sha256.startswith(prefix) and (text := _rebuilt(record)):
                found[sha256] = text
    if len(found) != 1:
        raise InputError(
            f"{len(found) or 'no'} profiles on record have a hash that starts with {prefix}",
            hint="List the hashes with: gammactl ledger report --by profile",
        )
    return found.popitem()
