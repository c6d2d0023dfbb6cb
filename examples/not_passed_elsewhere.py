"""A hook for `line --before`: refuses a serial whose latest burn passed on another station.

    --before "python not_passed_elsewhere.py postgresql://station1@db.example.com/panels"

It knows only what the stations have pushed. If the server cannot be asked, it refuses too.
"""

import json
import sys

import psycopg

LATEST_BURN = """
    SELECT station, outcome FROM gammactl_records
    WHERE serial = %s AND NOT simulated AND outcome <> 'refused'
    ORDER BY started_at DESC LIMIT 1
"""

scan = json.load(sys.stdin)
try:
    with psycopg.connect(sys.argv[1], connect_timeout=5, client_encoding="utf8") as database:
        # LOCAL, as PgBouncer hands this connection to others afterwards.
        database.execute("SET LOCAL lock_timeout = '3s'")
        station, outcome = database.execute(LATEST_BURN, [scan["serial"]]).fetchone() or ("", "")
except (psycopg.Error, ValueError) as error:  # its text could quote the password
    sys.exit(f"the central database cannot be asked ({type(error).__name__}). Call an engineer")
if outcome in ("burned", "unchanged") and station != scan["station"]:
    sys.exit(f"{scan['serial']} has passed on {station}. Set the panel aside")
