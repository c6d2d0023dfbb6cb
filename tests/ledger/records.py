"""Synthetic records in ledger.db, and the ledger's commands on them."""

from contextlib import closing

from gammactl.ledger.record import Measurement, new_record, utc_now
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


def measured_in_banks(*banks):
    """The fields of a record whose banks were measured in this order, each with its own limits."""
    measurements = [Measurement("trusted_pins", 1)]
    for bank in banks:
        measurements += [
            Measurement("flicker", 1 + bank, 400 + bank, None, 3 + bank, "mock", bank),
            Measurement("gamma", 2 + bank, None, 1 + bank, 4 + bank, "mock", bank),
        ]
    return {
        "ended_at": utc_now(),
        "vcom": 400 + banks[0],
        "vcom_source": "meter",
        "flicker": 1 + banks[0],
        "gamma": 2 + banks[0],
        "registers": vcom_limits(300, 500, bank=0) + vcom_limits(301, 501, bank=1),
        "measurements": tuple(measurements),
    }
