"""Output that several commands share: codes as a table and as JSON, and files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from gammactl.cli.app import App
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.codes import CODE_HEADINGS, code_cells
from gammactl.cli.terminal.output import Span, Styled
from gammactl.datasheet import limits
from gammactl.datasheet.parts import GAIN, GAIN_LABELS, VCOM, Part, Supply
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.device.identify import Identity
from gammactl.system.files import save_output


def code_json(part: Part, name: str, code: int, supply: Supply) -> dict[str, object]:
    gain = {"gain": GAIN_LABELS.get(code)} if name == GAIN else {}
    return {"code": code, "volts": part.volts(name, code, supply), **gain}


def show_codes(
    app: App,
    part: Part,
    codes: Mapping[str, int],
    supply: Supply,
    notes: Mapping[str, Span] | None = None,
) -> None:
    ordered = {name: codes[name] for name in part.in_order(codes)}
    app.report(registers={n: code_json(part, n, code, supply) for n, code in ordered.items()})
    app.text.table(
        [*CODE_HEADINGS, ""],
        [[*code_cells(part, n, c, supply), (notes or {}).get(n, "")] for n, c in ordered.items()],
    )


def show_live(app: App, chip: Chip, names: list[str], supply: Supply, bank: int | None) -> None:
    with live.in_bank(chip, bank):
        reading = chip.read(chip.with_limits(names))
    notes: dict[str, Span] = {}
    if limits.limits_touched(reading):
        notes[VCOM] = Styled("at a limit; see `gammactl limits`", "yellow")
    app.show_heading(chip, bank)
    show_codes(app, chip.part, {name: reading[name] for name in names}, supply, notes)


def identity_json(identity: Identity) -> dict[str, object]:
    return identity._asdict() | {"part": identity.part.name}


def write_output(app: App, content: str, path: str | None, *, force: bool) -> None:
    """Write a command's file to `path`, else to stdout, or with --json under `content`."""
    if path is None or path == "-":
        app.report(content=content)
        if not app.json:
            app.output.stdout.write_file([content])
    else:
        save(app, path, [content.encode()], force=force)


def prepare_output(app: App, content: str, path: str | None, *, force: bool) -> Steps:
    """Prepare, then write content that is known already, which later batch lines can check."""
    app.register_output(path, force=force, content=content)
    yield PREPARED
    write_output(app, content, path, force=force)


def save(app: App, path: str, content: Iterable[bytes], *, force: bool) -> None:
    save_output(path, content, force=force)
    app.report(file=path)
    app.text.line(f"Wrote {path}")
