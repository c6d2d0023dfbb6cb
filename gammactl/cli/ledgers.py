"""What the ledger's commands share: where the records come from, and which of them."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import click

from gammactl.cli.app import App
from gammactl.errors import InputError, LedgerError, located, quoted
from gammactl.ledger.reader import Filter, Reader
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.options import settings
from gammactl.otp.result import Outcome
from gammactl.production.station import ledger_path


def open_ledger(app: App, *, must_exist: bool = False) -> Ledger:
    path = ledger_path(app.choices.get(settings.LEDGER))
    ledger = app.resources.enter_context(closing(Ledger(path, writable=False)))
    if must_exist and not ledger.exists:
        raise LedgerError(f"there is no ledger at {path}", hint="Name the station's with --ledger")
    if not ledger.exists:
        app.warn(f"there is no ledger at {path} yet")
    return ledger


def _moment(flag: str, text: str | None, *, end: bool) -> str | None:
    if text is None:
        return None
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.strip())
        if end:
            is_day = re.fullmatch(r"\d{4}-?\d\d-?\d\d", text.strip())
            moment += timedelta(days=1) if is_day else timedelta(milliseconds=1)
        moment = moment.astimezone(UTC) if moment.tzinfo else moment
        return moment.replace(tzinfo=None).isoformat(timespec="milliseconds")
    with located(flag):
        raise InputError(
            f"{quoted(text)} is not a date", hint="Write 2026-01-31 or 2026-01-31T06:00+08:00"
        )


def chosen(app: App, given: dict[str, Any]) -> Filter:
    """`given` are the values of `filter_options`."""
    if given.get("url") is not None:
        from gammactl.ledger.postgres.server import require_url

        require_url(given["url"])
    exact = {name: value for name, value in given.items() if name in Filter._fields}
    station = app.choices.explicit.get(settings.STATION.name)
    return Filter(**exact)._replace(
        since=_moment("--since", given.get("since"), end=False),
        before=_moment("--until", given.get("until"), end=True),
        station=station and station.text,
    )


def open_reader(app: App, url: str | None) -> Reader:
    if url is None:
        return open_ledger(app)
    from gammactl.ledger.postgres.server import Server, connected

    return Server(app.resources.enter_context(connected(url, "read")))


from_option = click.option(
    "--from", "url", metavar="URL", help="Read all stations' records from this PostgreSQL server."
)


def filter_options(*, by_outcome: bool) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    wanted = [
        click.option("--serial", metavar="SERIAL", help="Only this serial."),
        click.option("--lot", metavar="LOT", help="Only this lot."),
        click.option("--operator", metavar="NAME", help="Only this operator."),
        click.option(
            "--profile",
            metavar="NAME",
            help="Only this profile: its name, or the start of its hash.",
        ),
        click.option("--since", metavar="DATE", help="From this day or time; UTC unless it says."),
        click.option("--until", metavar="DATE", help="Up to and including this day or time."),
    ]
    if by_outcome:
        outcomes = [outcome.value for outcome in Outcome if outcome is not Outcome.PLANNED]
        wanted.append(
            click.option(
                "--outcome",
                type=click.Choice(outcomes, case_sensitive=False),
                metavar="OUTCOME",
                help=f"Only this outcome: {', '.join(outcomes)}.",
            )
        )

    wanted.append(from_option)

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(wanted):
            function = option(function)
        return function

    return decorate
