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
    """Create and inspect the simulated chip, and inject faults.

    These commands act on the default mock in the data folder, or on the file given with -a
    mock:FILE.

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
    help="The number of OTP writes already used in every register, from 0 to 16. Default: 0.",
)
@click.option(
    "--keep-panels",
    is_flag=True,
    help="Remember the last 1,000 panels by serial, each with its OTP, wear, optics and defect."
    " They are kept in FILE.panels, beside the mock file. By default, each change of serial"
    " in `line` brings a blank chip.",
)
@design_options
@click.option(
    "--force", is_flag=True, help="Overwrite the file even if it is not a valid mock file."
)
def new_mock(app: App, used: int, keep_panels: bool, force: bool, **panel: object) -> Steps:
    """Replace the mock with a new chip, panel and board.

    The chip is a BUF08630 unless --part is given. The synthetic panel takes VS to be 16 V. By
    default the outputs are exact, and drive an 8-bit source driver in pin order from the highest
    voltage down.

    The best VCOM lies 127 codes below the centre of the pairs, or 112 to 142 codes for the panels
    of a `line`. Flicker is 0.5% there, and rises by about 2.4 percentage points for each code away
    from it.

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

    def described(defect: Defect, pin: int) -> str:
        return f"{defect} at {board.chip.model.names[pin]}" if defect.startswith("pin") else defect

    if panel.own_defect:
        faults.append(f"{described(*panel.own_defect)} in {board.serial}")
    if panel.lot_defect:
        others = " in the other panels" if panel.own_defect else ""
        faults.append(described(panel.lot_defect, panel.lot_pin) + others)
    return " and ".join(filter(None, faults)) or "none"


@mock_command.command("show")
def show_mock(app: App) -> Steps:
    """Show the mock's true state, which I2C cannot read.

    It shows the outputs, the OTP wear, the panel's design, any fault, and each violation of the
    datasheet. It takes no lock, so it also works while another command is using the mock.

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
    """Put the panel with this serial into the fixture.

    This needs a mock made with --keep-panels. The panel powers up and loads its OTP. A serial that
    is new, or that the mock has forgotten, gets a blank chip.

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
    """Switch the simulated chip off and on.

    The live values are lost, and the values in OTP are loaded.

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
        raise InputError(
            f"{name} is not a gamma output", hint=f"Name {outputs[0]} to {outputs[-1]}"
        )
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
    help="Delay the fault until the Nth bus transaction from now, as --trace numbers them. For"
    " supply-dip, N counts meter readings. By default, a fault affects the first"
    " transaction that it can.",
)
@click.option(
    "--pin",
    metavar="REG",
    help="The gamma output that a pin defect affects. Default: the second output.",
)
@click.option(
    "--serial",
    metavar="SERIAL",
    help="Give the defect to this panel only, in place of the lot's defect. The panel need not"
    " have been scanned yet. With `none`, repair this panel. This needs a mock made with"
    " --keep-panels.",
)
def fault_mock(app: App, kind: str, at: int | None, pin: str | None, serial: str | None) -> Steps:
    """Inject a fault or a panel defect, or clear both with `none`.

    The mock has one fault and one defect at a time. A running `line` locks the mock, so set its
    fault before the shift, with --at.

    \b
    These faults happen once:
      nack               The chip does not acknowledge its address.
      lost-ack           A write reaches the chip, but its ACK is lost.
      bit-flip           A read returns one wrong bit.
      bad-cell           A burn uses up a write and corrupts the OTP cell.
      power-loss         As bad-cell, and the chip then stays off until
                         `mock power-cycle` or `mock fault none`.
      panel-left         In `line`, the last panel stays in for the next scan.
      supply-dip         The chip resets during a meter reading, and loses its
                         live values.

    \b
    These faults last until `mock fault none`:
      unplugged          The adapter is disconnected.
      sda-stuck          SDA is stuck low.
      vs-off             VS is off: burns are acknowledged but store nothing.
      open-diode         A BUF18830's temperature sensor is not wired to it.
      probe-off          The meter does not face the panel.
      pattern-stuck      The picture does not change.
      neighbour          The meter faces a good panel in the next fixture.
      cold-backlight     Each panel starts 25% dim, and warms up with a time
                         constant of 30 readings.
      video-range        Greys 0 to 255 reach the panel as 16 to 235.
      clipped-range      Greys 16 to 235 reach the panel as 0 to 255.
      colour-profile     Greys reach the panel bent by a power of 1.18.
      dimming            The backlight follows the picture, to 70% at black.
      late-picture       Each picture reaches the panel 0.5 s late.

    \b
    These defects affect every panel until `mock fault none`:
      weak-backlight     The panel gives 2% of its light.
      light-leak         The contrast ratio is 4:1.
      high-flicker       The flicker is 30% at the best VCOM.
      pin-stuck          The output in --pin is stuck at its supply rail.
      pin-open           That output is not connected.
      pin-shorted        That output is shorted to the chip's next pin.
      pins-swapped       That output is swapped with the chip's next pin.
      pin-shorted-above  That output is shorted to the source driver's next
                         higher reference, which may be a divider.
      pin-shorted-below  The same, with the next lower reference.

    Both sides of a short go to their mean voltage. `mock show` gives the largest DC voltage that a
    defect adds across the liquid crystal. Without --serial, `none` leaves the defects that were
    given to single panels.

    \b
    Example:
      gammactl mock fault lost-ack
      gammactl -a mock burn-otp OUT1=900 --yes
    """
    if (pin and not kind.startswith("pin")) or (at and kind in list(Defect)):
        raise InputError(
            f"--{'at' if at else 'pin'} cannot be used with {kind}", hint="Leave it out"
        )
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
