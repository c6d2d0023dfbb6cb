"""Finds the faults of a batch's lines without running them. The chip is at most identified."""

from __future__ import annotations

import os
from typing import Any

from gammactl.cli import arguments
from gammactl.cli.app import App
from gammactl.errors import InputError
from gammactl.options import settings
from gammactl.parsing.values import parse_gain, parse_seconds

NOT_IN_A_BATCH = {"batch": "Put its lines here instead", "line": "Run it as a command of its own"}


def refuse_in_batch(app: App, name: str) -> None:
    if app.batch and name in NOT_IN_A_BATCH:
        raise InputError(f"{name} cannot run in a batch", hint=NOT_IN_A_BATCH[name])


class Rehearsal:
    """Takes the lines in order, since one can make a file, or another mock, for a later one."""

    def __init__(self) -> None:
        self._files_to_come: set[str] = set()
        self._chip_may_change = False

    def __call__(self, app: App, names: list[str], given: dict[str, Any]) -> None:
        refuse_in_batch(app, names[0])
        app.choices.check_explicit()
        is_confirmed = given.get("yes", True) or given.get("dry_run", False)
        app.require_consent_possible(yes=is_confirmed, action=names[0])
        if given.get("gain") is not None:
            parse_gain(given["gain"])
        if given.get("seconds") is not None:
            parse_seconds(given["seconds"])
        self._chip_may_change |= names[0] == "mock"
        if not self._chip_may_change:
            self._check_values(app, given, burn=names == ["burn-otp"])
        if given.get("output"):
            self._files_to_come.add(os.path.abspath(given["output"]))

    def _check_values(self, app: App, given: dict[str, Any], *, burn: bool) -> None:
        words = given.get("words")
        if words and os.path.abspath(words[0]) in self._files_to_come:
            self._chip_may_change = True  # a mock that is yet to be made takes that profile's part
        elif words is not None and not given.get("current"):
            profile = arguments.load_target(app, words, burn=burn)
            profile.require_sha256(app.choices.get(settings.EXPECT_SHA256) if burn else None)
            app.chip(profile.part)
        if given.get("registers"):
            arguments.register_names(given["registers"], app.chip().part)
