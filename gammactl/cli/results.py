"""What several commands give back: codes as a table and as JSON, and files."""

from __future__ import annotations

from collections.abc import Mapping

from gammactl.cli.app import App
from gammactl.cli.terminal.codes import CODE_HEADINGS, code_cells
from gammactl.cli.terminal.output import Piece
from gammactl.datasheet.parts import GAIN, GAIN_LABELS, Part, Supply
from gammactl.system.files import save_output


def code_json(part: Part, name: str, code: int, supply: Supply) -> dict[str, object]:
    gain = {"gain": GAIN_LABELS.get(code)} if name == GAIN else {}
    return {"code": code, "volts": part.volts(name, code, supply), **gain}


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
