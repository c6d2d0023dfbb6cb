"""The server's tables, which stations on older releases share.

So a format only adds tables, and columns that may be NULL. Format 1's tables never change. Each
release refuses any other number in the version tables that it knows, so a format that it can still
use has a version table of its own.
"""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from gammactl.errors import LedgerError
from gammactl.ledger.postgres.transactions import transaction
from gammactl.ledger.record import FORMAT_1_COLUMNS, STORED_COLUMNS

if TYPE_CHECKING:
    from psycopg import Connection

DETAIL_COLUMNS = STORED_COLUMNS[len(FORMAT_1_COLUMNS) :]
_VERSION_TABLES = {1: "gammactl_schema", 2: "gammactl_additions", 3: "gammactl_format"}
FORMAT_VERSION = max(_VERSION_TABLES)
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
# By the format that added them. Both the upgrade and the reading of an older server follow these.
_ADDED_TABLES: dict[int, dict[str, str]] = {
    2: {
        "gammactl_details": "record_id text PRIMARY KEY",
        "gammactl_measurements": """record_id text NOT NULL, position integer NOT NULL,
            name text NOT NULL, value double precision NOT NULL, at integer, low double precision,
            high double precision, meter text, PRIMARY KEY (record_id, position)""",
        "gammactl_profiles": "sha256 text PRIMARY KEY, content text NOT NULL",
        "gammactl_pushes": "last_record_id text PRIMARY KEY, open_record_ids text[] NOT NULL",
    },
    3: {},
}
_ADDED_COLUMNS = {
    ("gammactl_details", "duration_s"): (2, "double precision"),
    ("gammactl_details", "rework"): (2, "boolean"),
    ("gammactl_details", "vcom_source"): (2, "text"),
    ("gammactl_details", "gamma"): (2, "double precision"),
    ("gammactl_details", "limits"): (2, "text"),
    ("gammactl_measurements", "bank"): (3, "integer"),
    ("gammactl_details", "recipe_sha256"): (3, "text"),
    ("gammactl_details", "deviation"): (3, "text"),
    ("gammactl_details", "dry_run"): (3, "boolean"),
    ("gammactl_details", "per_panel_sha256"): (3, "text"),
    ("gammactl_details", "white"): (3, "double precision"),
    ("gammactl_details", "contrast"): (3, "double precision"),
    ("gammactl_details", "lightness_error"): (3, "double precision"),
}
_NOT_SENT_BY_FORMAT = {
    1: "measurements, profiles, recipes, deviations and dry runs",
    2: "recipe hashes, deviations, dry runs and the details of panels measured in each bank",
}
_GRANTS_OF_THE_RECORDS = """
SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, privilege_type
FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
WHERE oid = 'gammactl_records'::regclass
"""


def missing_tables(version: int) -> list[str]:
    """Return the tables that a server of this format lacks."""
    return [table for since, added in _ADDED_TABLES.items() if since > version for table in added]


def has_column(version: int, table: str, column: str) -> bool:
    since, _ = _ADDED_COLUMNS.get((table, column), (1, ""))
    return since <= version


def column_sql(version: int, table: str, column: str) -> str:
    """Return SQL for a column of the table `d`, which is NULL if this format lacks it."""
    if has_column(version, table, column):
        return f"d.{column}"
    _, kind = _ADDED_COLUMNS[table, column]
    return f"NULL::{kind} AS {column}"


def records_sql(version: int) -> str:
    """Return a query for the records, with the same columns as a station's ledger."""
    details = ", ".join(column_sql(version, "gammactl_details", name) for name in DETAIL_COLUMNS)
    joined = " LEFT JOIN gammactl_details d ON d.record_id = r.id" if version > 1 else ""
    return f"SELECT r.*, {details} FROM gammactl_records r{joined}"


def _scalar(server: Connection[Any], sql: str, *parameters: object) -> Any:
    return server.execute(sql.encode(), parameters or None).fetchall()[0][0]


def _format_version(server: Connection[Any]) -> int:
    """Return the format of the tables on the search path, or 0 for none. A newer one is refused."""
    for version, table in _VERSION_TABLES.items():
        if _scalar(server, "SELECT to_regclass(%s)", table) is None:
            return version - 1
        if (found := _scalar(server, f"SELECT max(version) FROM {table}")) != version:
            raise LedgerError(
                f"the server's tables have format {found} in {table}, where this gammactl knows"
                f" only {version}",
                hint="Upgrade gammactl",
            )
    return FORMAT_VERSION


def _schemas_with_records(server: Connection[Any]) -> list[str]:
    sql = "SELECT relnamespace::regnamespace::text FROM pg_class WHERE relname = 'gammactl_records'"
    return sorted(row[0] for row in server.execute(sql))


def _wrong_schema_error(schemas: list[str]) -> LedgerError:
    return LedgerError(
        f"the tables are in the schema {' and '.join(schemas)}, which this role does not use",
        hint=f"Stations must share one set. Give this role rights on those tables, and run:"
        f" GRANT USAGE ON SCHEMA {schemas[0]} TO <role>;"
        f" ALTER ROLE <role> SET search_path = {schemas[0]}",
        kind="push",
    )


def require_readable(server: Connection[Any]) -> int:
    """Raise unless the tables can be read. Returns their format."""
    if version := _format_version(server):
        return version
    if schemas := _schemas_with_records(server):
        raise _wrong_schema_error(schemas)
    raise LedgerError("no station has pushed to this database", hint="Check the URL", kind="push")


def _add_format(server: Connection[Any], version: int) -> None:
    """Upgrade by one format. New tables get the old ones' schema and grants.

    No row is rewritten, but adding a column waits for the running reads of its table.
    """
    from psycopg.errors import InsufficientPrivilege

    sql = "SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = %s::regclass"
    schema = _scalar(server, sql, "gammactl_records")
    grants = server.execute(_GRANTS_OF_THE_RECORDS).fetchall()
    version_table = _VERSION_TABLES[version]
    added = {version_table: "version integer NOT NULL", **_ADDED_TABLES[version]}
    for table, columns in added.items():
        server.execute(f"CREATE TABLE {schema}.{table} ({columns})".encode())
        for role, privilege in grants:
            server.execute(f"GRANT {privilege} ON {schema}.{table} TO {role}".encode())
    for (table, column), (since, kind) in _ADDED_COLUMNS.items():
        if since == version:
            server.execute(f"ALTER TABLE {schema}.{table} ADD COLUMN {column} {kind}".encode())
    server.execute(f"INSERT INTO {schema}.{version_table} (version) VALUES ({version})".encode())
    if version == 2:
        with suppress(InsufficientPrivilege), server.transaction():  # only their owner may
            server.execute("CREATE INDEX ON gammactl_records (started_at)")


def prepare(server: Connection[Any], warnings: list[str], *, allow_older: bool) -> int:
    """Make or upgrade the tables, as far as this role may. Returns their format."""
    from psycopg.errors import InsufficientPrivilege

    with transaction(server):
        server.execute("SELECT pg_advisory_xact_lock(%s)", [ADVISORY_LOCK])
        schemas = _schemas_with_records(server)
        is_private = _scalar(server, "SELECT current_schema() = current_user::name")
        if not _format_version(server):
            if schemas and (
                is_private is not False or _scalar(server, "SELECT current_schema()") == "public"
            ):
                raise _wrong_schema_error(schemas)
            server.execute(_FORMAT_1)
            schemas = _schemas_with_records(server)
        if is_private and _scalar(server, "SELECT quote_ident(current_user)") in schemas:
            warnings.append(
                "the tables are in this role's own schema, where other stations do not look."
                ' See "Setting it up" in docs/ledger.md'
            )
        for version in range(_format_version(server), FORMAT_VERSION):
            try:
                with server.transaction():
                    _add_format(server, version + 1)
            except InsufficientPrivilege:
                if not allow_older:
                    raise
                warnings.append(
                    f"{_NOT_SENT_BY_FORMAT[version]} are not sent until the database's owner has"
                    " run: gammactl ledger init URL"
                )
                return version
    return FORMAT_VERSION
