"""The state database's assessed days and its decision log."""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import asdict, astuple
from datetime import date

from tieline.savings.day import AssessedDay, Closing
from tieline.savings.decisions import StoredDecisions
from tieline.savings.figures import NAMES, PEAKS, Figures, SavingsSummary

FIRST_FORMAT = 2
"""The first that has these tables."""
KEPT_DAYS = 20 * 366
KEPT_PLAN_BYTES = 200_000_000
"""Only a large plant fills this within the kept quarter-hours."""
_DAYS_WITH_PRICES = 70
"""More than can be corrected."""

_OVER_DAYS = ", ".join(f"{'max' if name in PEAKS else 'sum'}({name})" for name in NAMES)
_OVER_SITES = ", ".join(
    "coalesce(sum(battery_cycles * battery_kwh) / sum(battery_kwh), 0.0)"
    if name == "battery_cycles"
    else f"{'max' if name in PEAKS or name.endswith('days') else 'sum'}({name})"
    for name in NAMES
)


def write_days(database: sqlite3.Connection, days: Iterable[AssessedDay]) -> None:
    database.executemany(
        f"INSERT OR REPLACE INTO days (day, site, currency, digest, battery_kwh, closing, prices, "
        f"{', '.join(NAMES)}) VALUES ({', '.join('?' * (len(NAMES) + 7))})",
        [
            (
                *(day.day.isoformat(), day.site, day.currency, day.digest, day.battery_kwh),
                *(json.dumps(asdict(day.closing)), json.dumps(day.prices)),
                *astuple(day.figures),
            )
            for day in days
        ],
    )


def write_decisions(database: sqlite3.Connection, quarters: Iterable[StoredDecisions]) -> None:
    for start, plan_start, setpoints, plan in quarters:
        database.execute(
            "INSERT OR REPLACE INTO decisions VALUES (?, ?, ?)", (start, plan_start, setpoints)
        )
        if plan is not None:
            database.execute(
                "INSERT OR REPLACE INTO plan_outlines VALUES (?, ?)", (plan_start, plan)
            )


def prune(database: sqlite3.Connection, kept_quarters: int) -> None:
    def newest_to_go(table: str, column: str, kept: int) -> list[tuple[object]]:
        query = f"SELECT DISTINCT {column} FROM {table} ORDER BY {column} DESC LIMIT 1 OFFSET ?"
        return database.execute(query, (kept,)).fetchall()

    with database:
        database.executemany(
            "DELETE FROM decisions WHERE start <= ?",
            newest_to_go("decisions", "start", kept_quarters),
        )
        database.execute(
            "DELETE FROM plan_outlines WHERE plan_start NOT IN "
            "(SELECT plan_start FROM decisions WHERE plan_start IS NOT NULL)"
        )
        database.execute(
            "DELETE FROM plan_outlines WHERE plan_start IN (SELECT plan_start FROM (SELECT "
            "plan_start, sum(length(outline)) OVER (ORDER BY plan_start DESC) AS bytes "
            "FROM plan_outlines) WHERE bytes > ?)",
            (KEPT_PLAN_BYTES,),
        )
        database.executemany(
            "DELETE FROM days WHERE day <= ?", newest_to_go("days", "day", KEPT_DAYS)
        )
        database.executemany(
            "UPDATE days SET prices = '[]' WHERE day <= ? AND prices != '[]'",
            newest_to_go("days", "day", _DAYS_WITH_PRICES),
        )


def read_decisions(database: sqlite3.Connection, start: int) -> list[StoredDecisions]:
    """That quarter-hour's, or none."""
    rows = database.execute(
        "SELECT start, plan_start, setpoints, outline FROM decisions "
        "LEFT JOIN plan_outlines USING (plan_start) WHERE start = ?",
        (start,),
    )
    return [StoredDecisions(*row) for row in rows]


def controlled_quarters(database: sqlite3.Connection, start: float, end: float) -> list[int]:
    """Those in which setpoints were written: a dry run logs no decisions."""
    query = "SELECT start FROM decisions WHERE start >= ? AND start < ?"
    return [quarter for (quarter,) in database.execute(query, (start, end))]


def read_digests(database: sqlite3.Connection, first: date) -> dict[date, str | None]:
    """The assessed days from `first` on, with a digest for those that rest on estimates."""
    rows = database.execute(
        "SELECT day, max(digest), max(estimated_days) FROM days WHERE day >= ? GROUP BY day",
        (first.isoformat(),),
    )
    return {date.fromisoformat(day): digest if is_open else None for day, digest, is_open in rows}


def read_latest(database: sqlite3.Connection, site: str, until: date) -> AssessedDay | None:
    """A site's last assessed day up to and including `until`."""
    row = database.execute(
        f"SELECT day, currency, digest, battery_kwh, closing, prices, {', '.join(NAMES)} FROM days "
        "WHERE day <= ? AND site = ? ORDER BY day DESC LIMIT 1",
        (until.isoformat(), site),
    ).fetchone()
    if row is None:
        return None
    day, currency, digest, battery_kwh, closing, prices, *figures = row
    state = Closing.from_plain(json.loads(closing))
    return AssessedDay(
        date.fromisoformat(day),
        site,
        currency,
        Figures(*figures),
        battery_kwh,
        state,
        json.loads(prices),
        digest,
    )


def read_days(
    database: sqlite3.Connection, currency: str, site: str | None, first: date, after: date
) -> dict[date, Figures]:
    """The days of one site, or of all together, in order."""
    rows = database.execute(
        f"SELECT day, {_OVER_SITES} FROM days WHERE day >= ? AND day < ? AND currency = ? "
        "AND site = coalesce(?, site) GROUP BY day ORDER BY day",
        (first.isoformat(), after.isoformat(), currency, site),
    )
    return {date.fromisoformat(day): Figures(*figures) for day, *figures in rows}


def read_sites(
    database: sqlite3.Connection, currency: str, first: date, after: date = date.max
) -> dict[str, Figures]:
    """Each site's total over these days."""
    rows = database.execute(
        f"SELECT site, {_OVER_DAYS} FROM days WHERE day >= ? AND day < ? AND currency = ? "
        "GROUP BY site",
        (first.isoformat(), after.isoformat(), currency),
    )
    return {site: Figures(*figures) for site, *figures in rows}


def read_summary(database: sqlite3.Connection, currency: str) -> SavingsSummary:
    (day,) = database.execute(
        "SELECT max(day) FROM days WHERE currency = ?", (currency,)
    ).fetchone()
    if day is None:
        return SavingsSummary()
    last = date.fromisoformat(day)
    firsts = {"day": last, "month": last.replace(day=1), "all": date.min}
    return SavingsSummary(last, {n: read_sites(database, currency, f) for n, f in firsts.items()})
