"""The server's tables. Format 1's never change, since gammactl 1.0 may still push to them."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from gammactl.errors import LedgerError
from gammactl.ledger.postgres.transactions import transaction
from gammactl.ledger.record import FORMAT_1_COLUMNS, STORED_COLUMNS

if TYPE_CHECKING:
    from psycopg import Connection

DETAIL_COLUMNS = STORED_COLUMNS[len(FORMAT_1_COLUMNS) :]
_VERSIONS = {"gammactl_schema": 1, "gammactl_additions": 2}
ADVISORY_LOCK = 0x47414D4D

_FORMAT_1 = """
CREATE TABLE gammactl_schema (version integer NOT NULL);
INSERT INTO gammactl_schema (version) VALUES (1);
CREATE TABLE gammactl_records (
    id text PRIMARY KEY, started_at timestamptz NOT NULL, station text NOT NULL,
    tool_version text NOT NULL, command text NOT NULL, adapter text NOT NULL,
    simulated boolean NOT NULL, outcome text NOT NULL, ended_at timestamptz, serial text,
    operator text, lot text, part text, address integer, die_id integer, die_rev integer,
    profile text, profile_sha256 text, reason text, message text, vcom integer,
    flicker double precision
);
CREATE INDEX ON gammactl_records (serial);
CREATE TABLE gammactl_registers (
    record_id text NOT NULL REFERENCES gammactl_records ON DELETE CASCADE,
    position integer NOT NULL, bank integer, name text NOT NULL, code_before integer NOT NULL,
    target integer NOT NULL, status text NOT NULL, writes_left integer, code_after integer,
    PRIMARY KEY (record_id, position)
);
"""
_ADDED_TABLES = {
    "gammactl_additions": "version integer NOT NULL",
    "gammactl_details": """record_id text PRIMARY KEY, duration_s double precision, rework boolean,
        vcom_source text, gamma double precision, limits text""",
    "gammactl_measurements": """record_id text NOT NULL, position integer NOT NULL,
        name text NOT NULL, value double precision NOT NULL, at integer, low double precision,
        high double precision, meter text, PRIMARY KEY (record_id, position)""",
    "gammactl_profiles": "sha256 text PRIMARY KEY, content text NOT NULL",
    "gammactl_pushes": "last_record_id text PRIMARY KEY, open_record_ids text[] NOT NULL",
}
_GRANTS_OF_THE_RECORDS = """
SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, privilege_type
FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
WHERE oid = 'gammactl_records'::regclass
"""


def records_sql(*, has_additions: bool) -> str:
    """Return a query for the records, with the same columns as a station's ledger."""
    if has_additions:
        details = ", ".join(f"d.{name}" for name in DETAIL_COLUMNS)
        joined = "gammactl_records r LEFT JOIN gammactl_details d ON d.record_id = r.id"
        return f"SELECT r.*, {details} FROM {joined}"
    kinds = {"duration_s": "float8", "gamma": "float8", "rework": "boolean"}
    blanks = ", ".join(f"NULL::{kinds.get(name, 'text')} AS {name}" for name in DETAIL_COLUMNS)
    return f"SELECT *, {blanks} FROM gammactl_records"


def _scalar(server: Connection[Any], sql: str, *parameters: object) -> Any:
    return server.execute(sql.encode(), parameters or None).fetchall()[0][0]


def _has_version_table(server: Connection[Any], table: str) -> bool:
    """Whether this version table is on the search path. A newer format is refused."""
    if _scalar(server, "SELECT to_regclass(%s)", table) is None:
        return False
    if (version := _scalar(server, f"SELECT max(version) FROM {table}")) != _VERSIONS[table]:
        raise LedgerError(
            f"the server's tables have format {version}, and this gammactl knows up to"
            f" {max(_VERSIONS.values())}",
            hint="Upgrade gammactl",
        )
    return True


def _schemas_with_records(server: Connection[Any]) -> list[str]:
    sql = "SELECT relnamespace::regnamespace::text FROM pg_class WHERE relname = 'gammactl_records'"
    return sorted(row[0] for row in server.execute(sql))


def _wrong_schema_error(schemas: list[str]) -> LedgerError:
    return LedgerError(
        f"the tables are in the schema {' and '.join(schemas)}, which this role does not use",
        hint=f"Stations must share one set. Run: GRANT USAGE ON SCHEMA {schemas[0]} TO this role,"
        f" with rights on its tables, and ALTER ROLE it SET search_path = {schemas[0]}",
        kind="push",
    )


def require_readable(server: Connection[Any]) -> bool:
    """Raise unless the tables can be read. Returns whether those of format 2 exist too."""
    if _has_version_table(server, "gammactl_schema"):
        return _has_version_table(server, "gammactl_additions")
    if schemas := _schemas_with_records(server):
        raise _wrong_schema_error(schemas)
    raise LedgerError("no station has pushed to this database", hint="Check the URL", kind="push")


def _add_format_2(server: Connection[Any]) -> None:
    """Create format 2's tables with the old ones' schema and grants, so no station loses access."""
    sql = "SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = %s::regclass"
    schema = _scalar(server, sql, "gammactl_records")
    grants = server.execute(_GRANTS_OF_THE_RECORDS).fetchall()
    for table, columns in _ADDED_TABLES.items():
        server.execute(f"CREATE TABLE {schema}.{table} ({columns})".encode())
        for role, privilege in grants:
            server.execute(f"GRANT {privilege} ON {schema}.{table} TO {role}".encode())
    server.execute("INSERT INTO gammactl_additions (version) VALUES (2)")


def prepare(server: Connection[Any], warnings: list[str], *, allow_format_1: bool) -> bool:
    """Make the tables that are missing. Returns whether those of format 2 are there."""
    from psycopg.errors import InsufficientPrivilege

    with transaction(server):
        server.execute("SELECT pg_advisory_xact_lock(%s)", [ADVISORY_LOCK])
        schemas = _schemas_with_records(server)
        is_private = _scalar(server, "SELECT current_schema() = current_user::name")
        if not _has_version_table(server, "gammactl_schema"):
            if schemas and (
                is_private is not False or _scalar(server, "SELECT current_schema()") == "public"
            ):
                raise _wrong_schema_error(schemas)
            server.execute(_FORMAT_1)
            schemas = _schemas_with_records(server)
        if is_private and _scalar(server, "SELECT quote_ident(current_user)") in schemas:
            warnings.append(
                "the tables are in this role's own schema, where other stations do not look."
                " See the manual's page on PostgreSQL"
            )
        if _has_version_table(server, "gammactl_additions"):
            return True
        try:
            with server.transaction():
                _add_format_2(server)
        except InsufficientPrivilege:
            if not allow_format_1:
                raise
            warnings.append(
                "measurements and profiles are not sent until the database's owner has run:"
                " gammactl ledger init URL"
            )
            return False
        with suppress(InsufficientPrivilege), server.transaction():  # only their owner may
            server.execute("CREATE INDEX ON gammactl_records (started_at)")
    return True
