"""The `mock` commands: new, show, insert, power-cycle and fault."""

from __future__ import annotations

import click

from gammactl.adapters.mock import MockAdapter, MockFile
from gammactl.adapters.spec import AdapterSpec
from gammactl.cli.app import App
from gammactl.cli.commands.mock_design import describe_design, design_options, parse_design
from gammactl.cli.declare import CommandGroup
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import SIMULATED, Span, Styled
from gammactl.datasheet.parts import BUF08630, PARTS, Kind, code_text
from gammactl.errors import AdapterError, InputError, located
from gammactl.options import settings
from gammactl.parsing.names import parse_register
from gammactl.production.serials import parse_serial
from gammactl.simulator.board import Board
from gammactl.simulator.faults import Defect, Fault, OwnDefect
from gammactl.simulator.memory import OTP_WRITES, clamped_code
from gammactl.simulator.panel import Panel
from gammactl.simulator.traces import BRIDGE_STEPS


@click.group("mock", cls=CommandGroup)
def mock_command() -> None:
    """Make, inspect and break the simulated chip.

    These act on `mock`, or on the file given with -a mock:FILE.

    \b
    Example:
      gammactl mock new --part BUF08630 --used 3
    """


def _mock_spec(app: App) -> AdapterSpec:
    spec = app.choices.get(settings.ADAPTER) or AdapterSpec("mock", "")
    if not spec.entry.simulated:
        raise InputError(f"the adapter is {spec}, not a mock", hint="Add -a mock or -a mock:FILE")
    return spec


def _mock_file(
    app: App, spec: AdapterSpec, *, lock: bool = True, replace_damaged: bool = False
) -> MockFile:
    app.report(simulated=True)
    if app.batch and isinstance(adapter := app.station().adapter(), MockAdapter):
        app.station().forget_chip()
        return adapter.file
    file = MockFile(spec)
    if lock:
        file.lock(app.resources)
    try:
        file.load_or_new(app.choices.get(settings.PART), app.choices.get(settings.ADDRESS))
    except AdapterError:
        if not replace_damaged:
            raise
    return file


def _announce(app: App, file: MockFile, what: str) -> None:
    chip = file.board.chip
    app.report(part=chip.model.name, address=chip.address, file=file.path)
    app.text.line(SIMULATED, f" {chip.model.name} at 0x{chip.address:02x} on {file.spec}{what}")


@mock_command.command("new")
@click.option(
    "--used",
    type=click.IntRange(0, OTP_WRITES),
    default=0,
    metavar="N",
    help="Writes already spent in every register.",
)
@click.option(
    "--keep-panels", is_flag=True, help="Remember the latest 1,000 panels, each by its serial."
)
@design_options
@click.option("--force", is_flag=True, help="Replace the file even if it is not a sound mock file.")
def new_mock(app: App, used: int, keep_panels: bool, force: bool, **panel: object) -> Steps:
    """Start again with a new chip: a BUF08630, or the one in --part.

    \b
    Example:
      gammactl -a mock:worn.json mock new --part BUF08832 --used 14
    """
    part = app.choices.get(settings.PART)
    if part and used:
        part.require_otp()
    design = parse_design(part or BUF08630, panel)
    spec = _mock_spec(app)
    app.effects.mock_part = part or BUF08630
    yield PREPARED
    file = _mock_file(app, spec, replace_damaged=force)
    if hasattr(file, "board") and file.board.keeps_panels:  # a damaged file gives no board
        file.kept_panels().remove()
    file.new(part, app.choices.get(settings.ADDRESS), used)
    file.board.keeps_panels = keep_panels
    if keep_panels:
        file.kept_panels().create()
    file.board.panel = Panel(design)
    file.strap(app.choices.get(settings.BKSEL))
    file.save()
    _announce(app, file, f": new, with {used} of {OTP_WRITES} writes used." if used else ": new.")


def _register_states(board: Board) -> tuple[dict[str, object], list[list[Span]]]:
    memory = board.chip.memory
    registers: dict[str, object] = {}
    rows: list[list[Span]] = []
    for pointer, name in board.chip.model.names.items():
        staged, output = memory.staged[pointer], clamped_code(memory.outputs, pointer)
        cells = [bank[pointer] for bank in memory.otp]
        stored = [memory.loads(bank, pointer) for bank in range(len(cells))]
        registers[name] = {
            "staged": staged,
            "output": output,
            "otp": [
                {"code": code, "writes_used": cell.writes, "spoiled": cell.spoiled}
                for code, cell in zip(stored, cells, strict=True)
            ],
        }
        row: list[Span] = [name, code_text(name, staged)]
        row.append(Styled(code_text(name, output), "" if output == staged else "bold yellow"))
        for code, cell in zip(stored, cells, strict=True):
            shown = Styled("SPOILED", "bold red") if cell.spoiled else code_text(name, code)
            row += [shown, str(cell.writes)]
        rows.append(row)
    return registers, rows


def _fault_text(board: Board) -> str:
    panel, unit = board.panel, "reading" if board.fault is Fault.SUPPLY_DIP else "transaction"
    faults = [f"{board.fault}, at {unit} {board.fault_in}" if board.fault_in else board.fault]
    if panel.defect:
        is_pin_defect = panel.defect.startswith("pin")
        where = f" at {board.chip.model.names[panel.pin]}" if is_pin_defect else ""
        whose = f" in {board.serial}" if panel.own_defect else ""
        faults.append(f"{panel.defect}{where}{whose}")
    return " and ".join(filter(None, faults)) or "none"


@mock_command.command("show")
def show_mock(app: App) -> Steps:
    """Show what only a probe could see: outputs, wear and violations.

    It takes no lock, so it also works while another command has the mock.

    \b
    Example:
      gammactl mock show
    """
    spec = _mock_spec(app)
    yield PREPARED
    file = _mock_file(app, spec, lock=False)
    board, chip = file.board, file.board.chip
    bank = chip.memory.bank if chip.model.has_otp else None
    registers, rows = _register_states(board)
    kept = file.kept_panels().count() if board.keeps_panels else None
    _announce(app, file, "" if bank is None else f", bank {bank}")
    app.report(
        bank=bank,
        registers=registers,
        violations=chip.violations,
        fault=board.fault,
        defect=board.panel.defect,
        powered=board.powered,
        best_vcom=board.best_vcom,
        best_vcoms=board.best_vcoms,
        max_dc_volts=round(board.max_dc_volts, 3),
        panel=board.panel.design._asdict(),
        serial=board.serial,
        kept_panels=kept,
    )
    otp = [
        heading for n in range(len(chip.memory.otp)) for heading in (f">OTP {n}", ">Writes used")
    ]
    app.text.table(["Register", ">Staged", ">Output", *otp], rows)
    for line in describe_design(board.panel.design):
        app.text.line(line)
    if kept is not None:
        app.text.line(
            f"Panels kept: {kept}; in the fixture: {board.serial or 'one with no serial'}"
        )
    app.text.line(f"Fault: {_fault_text(board)}" + ("" if board.powered else "; the power is off"))
    if dc_volts := round(board.max_dc_volts, 2):
        app.text.line(f"DC from the defect: up to {dc_volts:.2f} V")
    app.text.line(f"Violations of the datasheet: {len(chip.violations) or 'none'}")
    for violation in chip.violations:
        app.text.line("  ", Styled(violation, "red"))


@mock_command.command("insert")
@click.argument("serial", metavar="SERIAL")
def insert_panel(app: App, serial: str) -> Steps:
    """Put a kept panel back in the fixture, or a new one if the serial is new.

    \b
    Example:
      gammactl -a mock:lot.json mock new --keep-panels
      gammactl -a mock:lot.json mock insert TV000123
    """
    serial, spec = parse_serial(serial), _mock_spec(app)
    yield PREPARED
    file = _mock_file(app, spec)
    is_known = file.insert(serial)
    app.report(serial=serial, new=not is_known)
    _announce(app, file, f": {serial} is {'back' if is_known else 'a new panel,'} in the fixture.")


@mock_command.command("power-cycle")
def power_cycle_mock(app: App) -> Steps:
    """Switch the chip off and on: the live values are lost, OTP is loaded.

    \b
    Example:
      gammactl mock power-cycle
    """
    spec = _mock_spec(app)
    yield PREPARED
    file = _mock_file(app, spec)
    file.board.power_cycle()
    file.save()
    _announce(app, file, ": power-cycled.")


def _output_number(board: Board, pin: str | None) -> int:
    part = PARTS[board.chip.model.name]
    outputs = part.names(Kind.GAMMA)
    name = parse_register(pin, part) if pin else outputs[1]
    if name not in outputs:
        raise InputError(f"{name} is no gamma output", hint=f"Name {outputs[0]} to {outputs[-1]}")
    return outputs.index(name)


def _checked_defect(board: Board, kind: str, pin: str | None) -> OwnDefect:
    defect, number = Defect(kind), _output_number(board, pin)
    if defect in BRIDGE_STEPS and not board.panel.traces.bridged(
        defect, number, len(board.references)
    ):
        raise InputError(
            f"the source driver has no reference {kind.rpartition('-')[2]}"
            f" {board.chip.model.names[number]}",
            hint="Name another output with --pin; `mock show` lists a board's own references",
        )
    return OwnDefect(defect, number)


@mock_command.command("fault")
@click.argument(
    "kind",
    type=click.Choice([*map(str, [*Fault, *Defect]), "none"], case_sensitive=False),
    metavar="KIND",
)
@click.option(
    "--at",
    type=click.IntRange(1, 10**9),
    metavar="N",
    help="Strike at the Nth transaction from now, as --trace counts, or the next that it can.",
)
@click.option("--pin", metavar="REG", help="The output of a pin's defect. Default: the second.")
@click.option("--serial", metavar="SERIAL", help="Give the defect to this kept panel alone.")
def fault_mock(app: App, kind: str, at: int | None, pin: str | None, serial: str | None) -> Steps:
    """Give the mock a fault, or with `none` take it away.

    \b
    KIND strikes once:
      nack        the address is not acknowledged
      lost-ack    a write lands, but its ACK does not
      bit-flip    a read has one wrong bit
      bad-cell    a burn spends its write and spoils the cell
      power-loss  the same, and the chip stays off until power-cycled
      panel-left  in `line`, the operator forgets to change the panel
      supply-dip  the chip resets at a reading; --at counts readings
    or lasts until `mock fault none`:
      unplugged   the adapter is gone
      sda-stuck   SDA is stuck low
      vs-off      the analog supply is off, so a burn stores nothing
      open-diode  a BUF18830's temperature sensor is not wired to it
      probe-off   the meter does not face the panel
      pattern-stuck  the picture does not change
      neighbour   the meter faces the next fixture's panel
      cold-backlight  each panel starts dim, and warms up
      video-range, clipped-range, colour-profile, dimming, late-picture
                  the station shows a wrong picture
    or is a defect of each panel, beside any of those, until `none`:
      weak-backlight, light-leak, high-flicker,
      pin-stuck, pin-open, pin-shorted, pins-swapped,
      pin-shorted-above, pin-shorted-below

    \b
    Example:
      gammactl mock fault lost-ack
      gammactl -a mock burn-otp OUT1=900 --yes
    """
    if (pin and not kind.startswith("pin")) or (at and kind in list(Defect)):
        raise InputError(f"--{'at' if at else 'pin'} does not go with {kind}", hint="Leave it out")
    if serial is not None:
        with located("--serial"):
            serial = parse_serial(serial)
        if kind in list(Fault):
            raise InputError(
                f"{kind} is a fault of the station, not the defect of one panel",
                hint="Leave out --serial, and time the fault with --at",
            )
    spec = _mock_spec(app)
    yield PREPARED
    file = _mock_file(app, spec)
    board = file.board
    defect = _checked_defect(board, kind, pin) if kind in list(Defect) else None
    if serial is not None:
        file.kept_panels().set_defect(board, serial, defect)
        file.save()
        app.report(fault=board.fault, at=board.fault_in, defect=defect and kind, serial=serial)
        _announce(app, file, f": {serial} has {kind if defect else 'no defect of its own'}.")
        return
    if defect:
        board.panel.defect, board.panel.pin = defect
    elif kind == "none":
        board.arm(None)
        board.panel.defect = None
    else:
        board.arm(Fault(kind), at)
    file.save()
    app.report(fault=board.fault, at=board.fault_in, defect=board.panel.defect)
    _announce(app, file, f": fault {_fault_text(file.board)}.")
