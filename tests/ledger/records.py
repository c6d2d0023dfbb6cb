"""Synthetic records in ledger.db, and the ledger's commands on them."""

from contextlib import closing

from gammactl.ledger.record import new_record
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.otp.plan import Status, Step
from tests.rigs import run


def ledger_command(*words):
    return run("--ledger", "ledger.db", "ledger", *words)


def add_records(*all_fields):
    with closing(Ledger("ledger.db", writable=True)) as ledger:
        for fields in all_fields:
            blank = new_record(station="s1", command="line", adapter="i2c:1", simulated=False)
            ledger.store(blank._replace(**{"outcome": "burned", **fields}))


def vcom_limits(low, high, bank=0):
    targets = {"VCOM_LOW": low, "VCOM_HIGH": high}
    return tuple(
        Step(bank, name, 0, code, Status.BURNED, 15) for name, code in targets.items() if code
    )


def query(url, sql):
    import psycopg

    with psycopg.connect(url, autocommit=True, client_encoding="utf8") as database:
        cursor = database.execute(sql)
        return cursor.fetchall() if cursor.description else None


def pushed(url, ledger="ledger.db"):
    result = run("--json", "--ledger", ledger, "ledger", "push", url)
    assert result.code == 0, result.err
    return result.json["sent"], result.json["already_there"]
