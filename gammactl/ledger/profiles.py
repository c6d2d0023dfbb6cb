"""Finds a recorded profile or recipe by its hash, and makes a profile of one panel's codes."""

from __future__ import annotations

import re

from gammactl.datasheet.parts import PARTS
from gammactl.errors import InputError
from gammactl.ledger.expected import Expected, describe_unverified
from gammactl.ledger.reader import Filter, Reader
from gammactl.ledger.record import Record
from gammactl.parsing.text import Text
from gammactl.profile.checks import panel_problems
from gammactl.profile.model import Entries, Entry, Profile
from gammactl.profile.reader import parse_profile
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
    """Return the full hash and the text of the one profile or recipe whose hash has this prefix."""
    found = reader.profile_texts(prefix)
    if not found:
        for record in reader.records(Filter(profile=prefix), limit=_MAX_RECORDS_SEARCHED):
            sha256 = record.profile_sha256 or ""
            if sha256.startswith(prefix) and (text := _rebuilt(record)):
                found[sha256] = text
    if len(found) != 1:
        raise InputError(
            f"{len(found) or 'no'} profiles on record have a hash that starts with {prefix}",
            hint="Give more digits"
            if found
            else "List the hashes with: gammactl ledger report --by profile, or --by recipe",
        )
    return found.popitem()


def parse_stored(text: str) -> Profile | None:
    """Read a stored profile or recipe. It is None if this release cannot, as for a newer one's."""
    try:
        return parse_profile(Text(text, None), "the ledger").resolve(None, [])
    except InputError:
        return None


def _last_source(reader: Reader, expected: Expected) -> Profile | None:
    """Return the recipe, or else the profile, that last gave the board's supply or wiring."""
    newest_first = expected.records[::-1]
    recipes = [record.recipe_sha256 for record in newest_first]
    for sha256 in filter(None, [*recipes, *(record.profile_sha256 for record in newest_first)]):
        source = parse_stored(reader.profile_texts(sha256).get(sha256, ""))
        if source and (source.panel or any(source.supply)):
            return source
    return None


def replacement_profile(reader: Reader, expected: Expected) -> Profile:
    """Return a panel's codes with its board's supply and wiring, or raise if any is unknown.

    It has no `test` section, since the codes are final.
    """
    if expected.unknown:
        raise InputError(
            "\n".join(
                [
                    f"not all codes of {expected.serial} are known",
                    *describe_unverified(expected.unknown),
                ]
            ),
            hint="A replacement board needs every code. Finish the burn, or take the replacement"
            " through the line. See the records with: gammactl ledger list --serial SERIAL",
        )
    source = _last_source(reader, expected)
    if source is None:
        return expected.profile
    profile = expected.profile._replace(supply=source.supply)
    wired = profile._replace(panel=source.panel)
    return profile if panel_problems(wired) else wired


def provenance(expected: Expected) -> list[str]:
    """Return the comments that lead from a panel's codes to its records and their recipes."""
    kind = "SIMULATED records" if expected.records[-1].simulated else "records"
    lines = [f"The codes that {expected.serial} should hold, from these {kind}:"]
    for record in expected.records:
        command = record.command + (" --rework" if record.rework else "")
        lines += [
            f"Record {record.id}: {record.outcome}",
            f"  {record.started_at}, {command} at {record.station}",
            f"  profile {record.profile}: {record.profile_sha256}",
        ]
        if record.recipe_sha256:
            lines.append(f"  recipe: {record.recipe_sha256}")
        if record.deviation:
            lines.append(f"  deviation: {record.deviation}")
    if any(record.recipe_sha256 for record in expected.records):
        lines.append("For a recipe's steps and limits: gammactl ledger profile HASH")
    return lines + [f"Note: {note}" for note in expected.notes]
