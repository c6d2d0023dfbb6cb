"""The options that the ledger commands share: the source of the records, and the filters."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any

import click

from gammactl.cli.app import App
from gammactl.cli.declare import stacked
from gammactl.errors import LedgerError, located
from gammactl.ledger.reader import DRY_RUN, Filter, Reader
from gammactl.ledger.record import Record
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.options import settings
from gammactl.otp.result import Outcome
from gammactl.parsing.zones import Zone, parse_bound
from gammactl.production.serials import parse_serial
from gammactl.production.station import ledger_path


def open_ledger(app: App, *, must_exist: bool = False) -> Ledger:
    path = ledger_path(app.choices.get(settings.LEDGER))
    ledger = app.resources.enter_context(closing(Ledger(path, writable=False)))
    if must_exist and not ledger.exists:
        raise LedgerError(
            f"there is no ledger at {path}",
            hint="Give the path of the station's ledger with --ledger",
        )
    if not ledger.exists:
        app.warn(f"there is no ledger at {path} yet")
    return ledger


def zone(app: App) -> Zone:
    return app.choices.value(settings.TIMEZONE)


def _bound(app: App, flag: str, text: str | None, *, is_end: bool) -> str | None:
    if text is None:
        return None
    with located(flag):
        return parse_bound(text, zone(app), is_end=is_end).isoformat(timespec="milliseconds")


def check_url(url: str | None) -> None:
    if url is not None:
        from gammactl.ledger.postgres.server import require_url

        require_url(url)


def checked_serial(serial: str) -> str:
    with located("--serial"):
        return parse_serial(serial)


def record_references(records: Iterable[Record]) -> list[dict[str, object]]:
    """Return, for JSON, what leads from each record to the way that its panel was tested."""
    keys = ("id", "started_at", "outcome", "profile_sha256", "recipe_sha256", "deviation")
    return [{key: getattr(record, key) for key in keys} for record in records]


def build_filter(app: App, given: dict[str, Any]) -> Filter:
    """Build a `Filter` from the values of `filter_options`, and check the --from URL."""
    check_url(given.get("url"))
    exact = {name: value for name, value in given.items() if name in Filter._fields}
    station = app.choices.explicit.get(settings.STATION.name)
    return Filter(**exact)._replace(
        since=_bound(app, "--since", given.get("since"), is_end=False),
        before=_bound(app, "--until", given.get("until"), is_end=True),
        station=station and station.text,
    )


def open_reader(app: App, url: str | None) -> Reader:
    if url is None:
        return open_ledger(app)
    from gammactl.ledger.postgres.server import Server, connected

    return Server(app.resources.enter_context(connected(url, "read")))


from_option = click.option(
    "--from",
    "url",
    metavar="URL",
    help="Read the records from this PostgreSQL server instead of the local ledger.",
)
_SINCE_HELP = (
    "Select records from this day or time on. Give today, yesterday, 2026-01-31 or"
    " 2026-01-31T06:00. Without a UTC offset, it is in --timezone."
)
_TEXT_FILTERS = (
    ("--serial", "SERIAL", "Select the records of this serial."),
    ("--lot", "LOT", "Select the records of this lot."),
    ("--operator", "NAME", "Select the records of this operator."),
    ("--profile", "NAME", "Select a profile by its name or the start of its hash."),
    ("--recipe", "HASH", "Select a recipe by the start of its hash or its profile's name."),
    ("--since", "DATE", _SINCE_HELP),
    ("--until", "DATE", "Select records up to and including this day or time."),
)
_OUTCOMES = [outcome.value for outcome in Outcome if outcome is not Outcome.PLANNED] + [DRY_RUN]
_outcome_option = click.option(
    "--outcome",
    type=click.Choice(_OUTCOMES, case_sensitive=False),
    metavar="OUTCOME",
    help=f"Select one outcome: {', '.join(_OUTCOMES)}.",
)


def filter_options(*, by_outcome: bool) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    wanted = [click.option(flag, metavar=name, help=text) for flag, name, text in _TEXT_FILTERS]
    return stacked(*wanted, *([_outcome_option] if by_outcome else []), from_option)
