"""The fixture around a simulated chip: its wires, its panel, and what can go wrong with them."""

from __future__ import annotations

from collections.abc import Callable

from gammactl.simulator.chip import SimulatedChip
from gammactl.simulator.faults import Fault
from gammactl.simulator.light import Scene, SimulatedMeter
from gammactl.simulator.memory import clamped_code
from gammactl.simulator.models import MODELS, SECOND_VCOM, VCOM
from gammactl.simulator.panel import DEFAULT_TAPS, SECOND_VCOM_CODES, Design, Panel, make_unit
from gammactl.simulator.sensor import SimulatedSensor
from gammactl.system.clock import Clock

_PERSISTENT_FAULTS = (Fault.UNPLUGGED, Fault.SDA_STUCK, Fault.VS_OFF, Fault.OPEN_DIODE)


class Board:
    """A chip, its sensor and its panel as a bus master sees them, with one injected fault."""

    def __init__(self, part: str, clock: Clock, *, address: int = 0x74, used: int = 0) -> None:
        self.clock = clock
        self.used = used
        self.serial: str | None = None
        self.keeps_panels = False
        self.chip = SimulatedChip(MODELS[part], clock, address)
        self.chip.memory.wear(used)
        self.sensor: SimulatedSensor | None = None
        if self.chip.model.has_thermal_diode:
            self.sensor = SimulatedSensor(lambda what: self.chip._violate(what))
        self.panel = Panel(Design(DEFAULT_TAPS[len(self.references) // 2], part=part))
        self.meter = SimulatedMeter(clock, self._next_scene)
        self.powered = True
        self.fault: Fault | None = None
        self.fault_in: int | None = None
        """Transactions (readings, for a supply dip) until the fault is due, counting that one.

        It strikes the first transaction from then on that it can. None means that it is due now.
        """
        self.transactions = 0
        self._in_transaction = False
        self._bytes = 0

    @property
    def panel(self) -> Panel:
        """The panel, in the mode that BKSEL selects at this moment."""
        self._panel.bank = self.chip.memory.bank
        return self._panel

    @panel.setter
    def panel(self, panel: Panel) -> None:
        self._panel = panel

    def arm(self, fault: Fault | None, at: int | None = None) -> None:
        self.fault, self.fault_in = fault, at
        if not self.powered:
            self.power_cycle()

    def power_cycle(self) -> None:
        self.powered = True
        self.chip.power_cycle()

    def _is_due(self, fault: Fault) -> bool:
        return self.fault is fault and not self.fault_in

    def _trigger(self, fault: Fault) -> bool:
        due = self._is_due(fault)
        if due and fault not in _PERSISTENT_FAULTS:
            self.fault = self.fault_in = None
        return due

    @property
    def unplugged(self) -> bool:
        return self._is_due(Fault.UNPLUGGED)

    @property
    def sda_stuck(self) -> bool:
        return self._is_due(Fault.SDA_STUCK)

    @property
    def _reachable(self) -> bool:
        return self.powered and not (self.unplugged or self.sda_stuck)

    def start(self) -> None:
        if not self._in_transaction:
            self._in_transaction = True
            self.transactions += 1
            if self.fault_in and self.fault is not Fault.SUPPLY_DIP:
                self.fault_in -= 1
            self.chip.analog_supply_on = not self._is_due(Fault.VS_OFF)
        self._bytes = 0
        if self._reachable:
            self.chip.start()
            if self.sensor:
                self.sensor.diode_is_open = self._is_due(Fault.OPEN_DIODE)
                self.sensor.start()

    def write_byte(self, byte: int) -> bool:
        self._bytes += 1
        if not self._reachable:
            return self.sda_stuck
        chip = self.chip
        if self.sensor and self.sensor.write_byte(byte):
            chip.stop()
            return True
        if self._bytes == 1 and byte >> 1 == chip.address and self._trigger(Fault.NACK):
            chip.stop()
            return False
        words = chip.words_written
        acknowledged = chip.write_byte(byte)
        # Unless aimed at a transaction, a lost ACK waits for one that carries data.
        landed = chip.words_written > words or (chip.has_command and self.fault_in == 0)
        return acknowledged and not (landed and self._trigger(Fault.LOST_ACK))

    def read_byte(self) -> int:
        self._bytes += 1
        if not self._reachable:
            return 0x00 if self.sda_stuck else 0xFF
        byte = self.chip.read_byte() & (self.sensor.read_byte() if self.sensor else 0xFF)
        first_low_byte = self._bytes == 3
        return byte ^ 1 if first_low_byte and self._trigger(Fault.BIT_FLIP) else byte

    def stop(self) -> None:
        self._in_transaction = False
        if not self._reachable:
            return
        self.chip.stop()
        if cell := self.chip.burned:
            if self._trigger(Fault.POWER_LOSS):
                self.powered = False
                self.chip.memory.spoil(*cell)
            elif self._trigger(Fault.BAD_CELL):
                self.chip.memory.spoil(*cell)

    def present_panel(self, serial: str, insert: Callable[[str], object] | None = None) -> None:
        """Act as the operator who scans this serial. `insert` replaces `insert_new`."""
        if serial == self.serial:
            if not self.powered:
                self.power_cycle()
            return
        if self.serial is not None and self._trigger(Fault.PANEL_LEFT):
            return
        (insert or self.insert_new)(serial)

    def insert_new(self, serial: str) -> None:
        """Put in this serial's panel with a new chip, as worn as the first was."""
        old = self.chip
        self.chip = SimulatedChip(old.model, self.clock, old.address)
        self.chip.violations = old.violations
        self.chip.memory.bank = old.memory.bank
        self.chip.memory.wear(self.used)
        self.serial, self.powered = serial, True
        self.panel.unit = make_unit(serial, self.panel.design.spread)
        self.panel.own_defect = None
        self.meter.new_panel()

    @property
    def references(self) -> list[int]:
        """The codes of the gamma outputs, in pin order."""
        return [code for pointer, code in self.chip.memory.outputs.items() if pointer < VCOM]

    @property
    def best_vcom(self) -> int:
        """The VCOM of least flicker, with the references as they are."""
        return self.panel.best_vcom(self.references)

    @best_vcom.setter
    def best_vcom(self, code: int) -> None:
        kickback = self.panel.centre(self.references) - code
        self.panel.unit = self.panel.unit._replace(kickback=kickback)

    @property
    def best_vcoms(self) -> dict[str, int]:
        """The best code of the first VCOM, and of the second if that drives half of the panel."""
        names, best = self.chip.model.names, self.best_vcom
        second = (
            {names[SECOND_VCOM]: best + SECOND_VCOM_CODES} if self.panel.design.two_vcoms else {}
        )
        return {names[VCOM]: best} | second

    @property
    def max_dc_volts(self) -> float:
        """The largest DC that the defect adds across the cell, with the references as they are."""
        return self.panel.max_dc_volts(self.references)

    def vcom(self, register: str | None = None) -> int:
        """Return the code that reaches the panel from this VCOM output (default: the first)."""
        pointer = next((p for p, name in self.chip.model.names.items() if name == register), VCOM)
        return clamped_code(self.chip.memory.outputs, pointer)

    def _next_scene(self, register: str | None) -> Scene:
        """Count a reading towards a supply dip, and return what the meter then faces."""
        if self.fault is Fault.SUPPLY_DIP and self.fault_in:
            self.fault_in -= 1
        if self._trigger(Fault.SUPPLY_DIP):
            self.power_cycle()
        panel, fault = self.panel, None if self.fault_in else self.fault
        if fault is Fault.NEIGHBOUR:
            panel = Panel(panel.design)  # the next fixture's is a good one, already burned
            references = panel.typical_references()
            return Scene(panel, references, panel.best_vcom(references), fault, self.serial)
        if panel.design.two_vcoms:
            vcom2 = self.chip.memory.outputs[SECOND_VCOM]
            return Scene(panel, self.references, self.vcom(), fault, self.serial, vcom2)
        return Scene(panel, self.references, self.vcom(register), fault, self.serial)
