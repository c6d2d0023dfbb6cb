"""The context of one command: its settings, its output and the station."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

from gammactl.cli.station_file import StationChoices
from gammactl.cli.steps import NotYetKnownError, PendingEffects
from gammactl.cli.terminal.output import (
    SILENT,
    Output,
    Span,
    Stream,
    Styled,
    banks_text,
    simulated_prefix,
)
from gammactl.datasheet.parts import Part, Supply
from gammactl.errors import InputError, RefusedError
from gammactl.options import settings
from gammactl.system.files import already_exists, require_writable
from gammactl.version import __version__

if TYPE_CHECKING:
    from logging import Logger

    from gammactl.cli.terminal.keyboard import Keyboard
    from gammactl.device.chip import Chip
    from gammactl.production.station import Station


class App:
    def __init__(self, output: Output, batch: App | None = None) -> None:
        self.output = output
        self.batch = batch
        """The `batch` command that this one is a line of."""
        self.choices: StationChoices = StationChoices(batch.choices if batch else None)
        self.json = False
        self.result: dict[str, object] | None = {}
        """The JSON object printed when the command ends; None if it prints its own."""
        self.effects = PendingEffects()
        self.earlier_effects = PendingEffects()
        """What earlier lines of the batch will make, if they are prepared but have not run."""
        self.exit_code = 0
        self.has_burned = False
        self.warnings: list[str] = []
        self.resources = ExitStack()
        self.arguments: Sequence[str] = ()
        self.log_file = ExitStack()
        """Closes the log after `resources`, so that the log tells how the command ended."""
        self.log: Logger | None = batch.log if batch else None
        """The logger, or None without --log, which spares most commands the import of logging."""
        self._stdout_is_taken = False
        self._station: Station | None = None
        self._keyboard: Keyboard | None = None

    @property
    def text(self) -> Stream:
        """The stream for readable results: stdout, unless JSON or an output file goes there."""
        if self.json:
            return SILENT
        return self.output.stderr if self._stdout_is_taken else self.output.stdout

    def report(self, **keys: object) -> None:
        self.result = (self.result or {}) | keys

    def json_result(self) -> dict[str, object]:
        return (self.result or {}) | ({"warnings": self.warnings} if self.warnings else {})

    def warn(self, *messages: object) -> None:
        for message in (self.output.passwords.hide(str(each)) for each in messages):
            if message not in self.warnings:
                self.warnings.append(message)
                self.output.warning(message)
                if self.log:
                    self.log.warning("%s", message)

    def open_log(self) -> None:
        """Open any log, and then give the station file's warnings, so that it holds them too."""
        if not self.batch and (path := self.choices.get(settings.LOG)) is not None:
            self._start_logging(path)
        self.warn(*self.choices.warnings)

    def _start_logging(self, path: str) -> None:
        from gammactl.system.log import logger
        from gammactl.system.log_file import LogFile

        self.log_file.enter_context(LogFile(path, self.output.warning).recording())
        self.log = logger(__name__)
        self.log_command()

    def log_command(self) -> None:
        if self.log:
            words = " ".join(self.arguments)
            self.log.info("gammactl %s: %s", __version__, self.output.passwords.hide(words))

    def station(self) -> Station:
        if self.batch:
            self._station = self.batch.station()
        elif self._station is None:
            self._station = self._new_station()
            self.resources.callback(self._station.close)
        if self.result is not None:
            self.report(simulated=self._station.simulated)
        return self._station

    def _new_station(self) -> Station:
        from gammactl.production.station import Setup, Station

        trace = self._trace if self.choices.get(settings.TRACE) else None
        setup = Setup.from_choices(self.choices, trace)
        self.warn(*setup.warnings)
        return Station(setup)

    @property
    def has_station(self) -> bool:
        return self._station is not None

    def _trace(self, line: str) -> None:
        self.output.stderr.line(line, wrap=False)

    def part(self) -> Part:
        return self.earlier_effects.mock_part or self.chip().part

    def chip(self, part: Part | None = None, *, bank: int | None = None) -> Chip:
        """Return the identified chip, which must be this part and able to select this bank."""
        pending = self.earlier_effects.mock_part
        if pending and pending is not self.station().chip().part:
            raise NotYetKnownError
        chip = self.station().chip(part)
        self.warn(*self.station().setup.warnings_for(chip.part))
        self.resources.callback(self._warn_if_latched, chip)
        self.report(part=chip.part.name, address=chip.identity.address)
        if bank is not None:
            chip.require_bank(bank)
        return chip

    def register_output(self, path: str | None, *, force: bool, content: str | None = None) -> None:
        """Register an output file, or `-` for stdout, and refuse one that cannot be written.

        It may be registered a second time with its `content`, once that is known.
        """
        if path is None:
            return
        is_taken = self._stdout_is_taken if path == "-" else self.effects.has_file(path)
        if is_taken and content is None:
            raise InputError(f"two options both name {path}", hint="Give each its own file")
        if path == "-":
            self._stdout_is_taken = True
            return
        require_writable(path, force=force)
        if self.earlier_effects.has_file(path) and not force and not os.path.exists(path):
            raise already_exists(path)
        self.effects.files[os.path.realpath(path)] = content

    def require_not_pending(self, path: str) -> None:
        if self.earlier_effects.has_file(path):
            raise NotYetKnownError

    def refuse_in_batch(self, name: str, hint: str) -> None:
        if self.batch:
            raise InputError(f"{name} cannot run in a batch", hint=hint)

    def _warn_if_latched(self, chip: Chip) -> None:
        from gammactl.device.live import latch_warning

        if (warning := latch_warning(chip)) and not self.has_burned:  # a burn moves outputs anyway
            self.warn(warning)

    def supply(self, part: Part) -> Supply:
        from gammactl.profile.resolve import supply_of

        given = self.choices.given(settings.VS)
        return supply_of(part, self.choices.get(settings.VS), given.source if given else "")

    def heading(
        self, chip: Chip, banks: Iterable[int | None], *, mark_real: bool = False
    ) -> Sequence[Span]:
        """Return a line that names the chip and its banks, and says whether it is simulated."""
        where = f" at 0x{chip.identity.address:02x} on {chip.adapter.name}"
        which = f", {banks_text(banks)}" if chip.part.has_otp else ""
        return [
            *simulated_prefix(chip.adapter.simulated, mark_real=mark_real),
            Styled(chip.part.name, "bold"),
            where + which,
        ]

    def show_heading(self, chip: Chip, bank: int | None = None) -> None:
        bank = chip.bank if bank is None else bank
        self.report(bank=bank)
        self.text.line(*self.heading(chip, [bank]))

    def warn_if_bank_is_temporary(self, chip: Chip) -> None:
        pin = chip.adapter.pin
        if pin and not pin.is_persistent and not self.batch:
            self.warn(
                "BKSEL may go back to the board's own level when this command ends; to keep it,"
                " use `bank N --hold` or `batch`"
            )

    @property
    def can_ask(self) -> bool:
        from gammactl.cli.terminal.tty import has_keyboard

        return not self.batch and has_keyboard()

    def require_consent_possible(self, *, yes: bool, action: str) -> None:
        if not yes and not self.can_ask:
            raise RefusedError(
                f"{action} needs a confirmation, and there is no terminal to ask on",
                hint="Add --yes to confirm",
                kind="no_confirmation",
            )

    def keyboard(self) -> Keyboard:
        """Return the keyboard, which holds the terminal in raw mode until the command ends."""
        from gammactl.cli.terminal.keyboard import keyboard

        if self._keyboard is None:
            self._keyboard = self.resources.enter_context(keyboard())
        return self._keyboard

    def confirm_yes_or_no(self, question: str) -> None:
        self.confirm(f"{question} [y/N]", "y", "Y", "yes", "Yes", "YES")

    def confirm(self, question: str, *answers: str) -> None:
        from gammactl.cli.terminal.prompt import ask

        if ask(self.keyboard(), self.output.stderr, question) not in answers:
            raise RefusedError(
                f"declined: the answer was not {answers[0]}, and nothing was changed",
                hint="To continue, run the command again and give exactly that answer",
                kind="declined",
            )
