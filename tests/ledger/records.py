"""Synthetic records in ledger.db, and the ledger's commands on them."""

from contextlib import closing

from gammactl.ledger.record import new_record
from gammactl.ledger.store import Ledger
from tests.rigs import run


def ledger_command(*words):
    return run("--ledger", "ledger.db", "ledger", *words)


def add_records(*all_fields):
    with closing(Ledger("ledger.db", writable=True)) as ledger:
        for fields in all_fields:
            blank = new_record(station="s1", command="line", adapter="i2c:1", simulated=False)
            ledger.store(blank._replace(**{"outcome": "burned", **fields}))
