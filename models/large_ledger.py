"""SQL that multiplies a ledger's first record into a large synthetic ledger."""

from gammactl.ledger.record import STORED_COLUMNS

# One real record, copied with other serials in scattered order, 2,880 a day. One in fifty fails.
CHANGED = {
    "id": "lower(hex(randomblob(18)))",
    "started_at": "strftime('%Y-%m-%dT%H:%M:%fZ', '2025-01-01', (30 * n) || ' seconds')",
    "simulated": "0",
    "outcome": "CASE WHEN n % 50 THEN outcome ELSE 'refused' END",
    "reason": "CASE WHEN n % 50 THEN NULL ELSE 'no_chip' END",
    "serial": "printf('P%07d', (n + (n % 50 = 0)) * 7919 % {count})",
    "lot": "'L' || (n / 5000)",
    "vcom": "360 + abs(random()) % 40",
    "duration_s": "5 + n % 3000 / 1000.0",
}
MULTIPLY = f"""
WITH RECURSIVE numbers(n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < {{count}})
INSERT INTO records (seq, {", ".join(STORED_COLUMNS)})
    SELECT n, {", ".join(CHANGED.get(name, name) for name in STORED_COLUMNS)}
    FROM (SELECT * FROM records WHERE seq = 1), numbers;
"""
