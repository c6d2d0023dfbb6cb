"""`[PROFILE] [REG=VALUE]...` and `[REG]...` from the command line, and codes back onto it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from gammactl.cli import settings
from gammactl.cli.app import App
from gammactl.cli.output import Piece
from gammactl.errors import InputError, Problems
from gammactl.files import save_output
from gammactl.parts import GAIN, GAIN_LABELS, Part, Supply, code_text
from gammactl.reading.names import looks_like_register, parse_register

if TYPE_CHECKING:
    from gammactl.profile.model import Profile
    from gammactl.profile.resolve import Assignment
    from gammactl.profile.source import ProfileSource


def register_names(words: Sequence[str], part: Part) -> list[str]:
    problems = Problems()
    names = []
    for word in words:
        with problems.at(""):
            names.append(parse_register(word, part))
    problems.raise_any()
    return part.in_order(names)


def read_source(app: App, path: str | None) -> ProfileSource:
    from gammactl.profile.source import ProfileSource

    if path is None:
        source = ProfileSource()
    else:
        from gammactl.profile.reader import read_profile

        source = read_profile(path)
    # A station's usual supply must not change what a profile's own volts mean; a flag may.
    source.set_vs(app.settings.get(settings.VS), override=settings.VS.name in app.settings.flags)
    return source


def split_target(app: App, words: Sequence[str]) -> tuple[ProfileSource, list[Assignment]]:
    from gammactl.profile.resolve import split_assignment

    has_path = bool(words) and (
        os.path.exists(words[0]) or not ("=" in words[0] or looks_like_register(words[0]))
    )
    source = read_source(app, words[0] if has_path else None)
    problems = Problems()
    overrides = []
    for word in words[has_path:]:
        with problems.at(""):
            overrides.append(split_assignment(word))
    problems.raise_any()
    return source, overrides


def load_target(app: App, words: Sequence[str], *, burn: bool = False) -> Profile:
    """The profile that the words make. The chip is asked for its part only if nothing names one."""
    if not words:
        raise InputError(
            "no values are given", hint="Give a profile, or REG=VALUE such as OUT1=512"
        )
    source, overrides = split_target(app, words)
    part = app.settings.get(settings.PART) or source.part
    if part is None:
        Problems(source.problems).raise_any()
        part = app.chip().part
    profile = source.resolve(part, overrides, burn=burn)
    app.warn(*profile.notes)
    return profile


def volts_text(part: Part, name: str, code: int, supply: Supply) -> str:
    volts = part.volts(name, code, supply)
    return "" if volts is None else f"{volts:.3f} V"


def code_json(part: Part, name: str, code: int, supply: Supply) -> dict[str, object]:
    gain = {"gain": GAIN_LABELS.get(code)} if name == GAIN else {}
    return {"code": code, "volts": part.volts(name, code, supply), **gain}


CODE_HEADINGS = ("Register", ">Code", ">Hex", ">Volts")


def code_cells(part: Part, name: str, code: int, supply: Supply) -> list[Piece]:
    return [name, code_text(name, code), f"0x{code:03X}", volts_text(part, name, code, supply)]


def show_codes(
    app: App,
    part: Part,
    codes: Mapping[str, int],
    supply: Supply,
    notes: Mapping[str, Piece] | None = None,
) -> None:
    ordered = {name: codes[name] for name in part.in_order(codes)}
    app.report(registers={n: code_json(part, n, code, supply) for n, code in ordered.items()})
    app.text.table(
        [*CODE_HEADINGS, ""],
        [[*code_cells(part, n, c, supply), (notes or {}).get(n, "")] for n, c in ordered.items()],
    )


def deliver(app: App, content: str, path: str | None, *, force: bool) -> None:
    """A file that a command made: to `path`, else to stdout, or with --json under `content`."""
    if path in (None, "-"):
        app.report(content=content)
        app.text.write_file([content])
    elif path is not None:
        save_output(path, [content.encode()], force=force)
        app.report(file=path)
        app.text.line(f"Wrote {path}")
