"""The state database: its schema, and what is written to and read from it."""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import ceil

from tieline.config.equipment import Key
from tieline.control.records import Event as Event
from tieline.control.records import SavedState
from tieline.daemon.state_db import savings
from tieline.metering.interval import QUARTER, SUMS, Interval, Intervals, merge
from tieline.savings.day import AssessedDay
from tieline.savings.decisions import StoredDecisions

FILE = "state.db"
MIGRATIONS = (
    """
    CREATE TABLE memory (
        kind TEXT NOT NULL, site TEXT NOT NULL, name TEXT NOT NULL, value TEXT NOT NULL,
        PRIMARY KEY (kind, site, name)
    ) WITHOUT ROWID;
    CREATE TABLE plans (id INTEGER PRIMARY KEY, schedule TEXT NOT NULL, document TEXT NOT NULL);
    CREATE TABLE events (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL
    );
    CREATE TABLE intervals (
        start INTEGER NOT NULL, site TEXT NOT NULL, name TEXT NOT NULL,
        seconds REAL NOT NULL, positive_kwh REAL NOT NULL, negative_kwh REAL NOT NULL,
        counted_positive_kwh REAL NOT NULL, counted_positive_seconds REAL NOT NULL,
        counted_negative_kwh REAL NOT NULL, counted_negative_seconds REAL NOT NULL,
        bridged_seconds REAL NOT NULL, curtailed_seconds REAL NOT NULL,
        planned_kwh REAL NOT NULL, planned_seconds REAL NOT NULL, soc REAL,
        PRIMARY KEY (start, site, name)
    ) WITHOUT ROWID
    """,
    """
    CREATE TABLE days (
        day TEXT NOT NULL, site TEXT NOT NULL, currency TEXT NOT NULL,
        cost REAL NOT NULL, passive_cost REAL NOT NULL,
        energy_saving REAL NOT NULL, peak_saving REAL NOT NULL,
        sharing_saving REAL NOT NULL, stored_saving REAL NOT NULL,
        used_kwh REAL NOT NULL, generated_kwh REAL NOT NULL,
        import_kwh REAL NOT NULL, export_kwh REAL NOT NULL,
        battery_cycles REAL NOT NULL, battery_kwh REAL NOT NULL,
        peak_kw REAL NOT NULL, passive_peak_kw REAL NOT NULL,
        days INTEGER NOT NULL, estimated_days INTEGER NOT NULL, controlled_days INTEGER NOT NULL,
        digest TEXT NOT NULL, closing TEXT NOT NULL, prices TEXT NOT NULL,
        PRIMARY KEY (day, site)
    );
    CREATE TABLE decisions (start INTEGER PRIMARY KEY, plan_start INTEGER, setpoints BLOB NOT NULL);
    CREATE TABLE plan_outlines (plan_start INTEGER PRIMARY KEY, outline BLOB NOT NULL)
    """,
)

# Growth is bounded by count, not by age, so that a clock that leaps ahead deletes nothing.
KEPT_PLANS = 48
KEPT_EVENTS = 10_000
KEPT_QUARTERS = 400 * 96
_MOST_UNWRITTEN_INTERVALS = 100_000
_MOST_UNWRITTEN_DECISIONS = 1000


@dataclass(frozen=True)
class StoredPlan:
    """A plan as JSON texts: what control follows, and what the API shows."""

    schedule: str
    document: str


@dataclass
class Batch:
    """Changes that are committed together."""

    memory: SavedState | None = None
    intervals: Intervals = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    plans: list[StoredPlan] = field(default_factory=list)
    decisions: list[StoredDecisions] = field(default_factory=list)
    days: list[AssessedDay] = field(default_factory=list)

    def add(self, later: "Batch") -> None:
        """Take in later changes. While the disk takes none, the oldest make way."""
        self.memory = self.memory if later.memory is None else later.memory
        self.events = (self.events + later.events)[-KEPT_EVENTS:]
        self.plans = (self.plans + later.plans)[-2:]
        self.decisions = (self.decisions + later.decisions)[-_MOST_UNWRITTEN_DECISIONS:]
        self.days = list({(day.day, day.site): day for day in self.days + later.days}.values())
        merge(self.intervals, later.intervals)
        for place in list(self.intervals)[:-_MOST_UNWRITTEN_INTERVALS]:
            del self.intervals[place]


def write(database: sqlite3.Connection, batch: Batch) -> None:
    with database:
        if batch.memory is not None:
            database.execute("DELETE FROM memory")
            database.executemany(
                "INSERT INTO memory VALUES (?, ?, ?, ?)",
                [(kind, *key, json.dumps(value)) for (kind, key), value in batch.memory.items()],
            )
        database.executemany(
            f"INSERT INTO intervals (start, site, name, {', '.join(SUMS)}, soc) "
            f"VALUES ({', '.join('?' * (len(SUMS) + 4))}) ON CONFLICT DO UPDATE SET "
            f"{', '.join(f'{name} = {name} + excluded.{name}' for name in SUMS)}, "
            "soc = coalesce(excluded.soc, soc)",
            [
                (start, *key, *(getattr(part, name) for name in SUMS), part.soc)
                for (start, key), part in batch.intervals.items()
            ],
        )
        database.executemany(
            "INSERT INTO events (time, kind, text) VALUES (?, ?, ?)",
            [(event.time, event.kind, event.text) for event in batch.events],
        )
        database.executemany(
            "INSERT INTO plans (schedule, document) VALUES (?, ?)",
            [(plan.schedule, plan.document) for plan in batch.plans],
        )
        savings.write_decisions(database, batch.decisions)
        savings.write_days(database, batch.days)
        for table, kept in (("plans", KEPT_PLANS), ("events", KEPT_EVENTS)):
            database.execute(
                f"DELETE FROM {table} WHERE id <= (SELECT max(id) FROM {table}) - ?", (kept,)
            )


def prune_intervals(database: sqlite3.Connection) -> None:
    # Not a subquery: there, SQLite 3.40 gives the last row for an offset past the end.
    newest_to_go = database.execute(
        "SELECT DISTINCT start FROM intervals ORDER BY start DESC LIMIT 1 OFFSET ?",
        (KEPT_QUARTERS,),
    ).fetchall()
    with database:
        database.executemany("DELETE FROM intervals WHERE start <= ?", newest_to_go)
    savings.prune(database, KEPT_QUARTERS)


def read_memory(database: sqlite3.Connection) -> SavedState:
    rows = database.execute("SELECT kind, site, name, value FROM memory")
    return {(kind, Key(site, name)): json.loads(value) for kind, site, name, value in rows}


def read_plan(database: sqlite3.Connection) -> StoredPlan | None:
    row = database.execute("SELECT schedule, document FROM plans ORDER BY id DESC").fetchone()
    return StoredPlan(*row) if row else None


def read_events(database: sqlite3.Connection, most: int) -> list[Event]:
    """The latest events, oldest first."""
    rows = database.execute("SELECT time, kind, text FROM events ORDER BY id DESC LIMIT ?", (most,))
    return [Event(*row) for row in rows][::-1]


def read_intervals(
    database: sqlite3.Connection, start: float, end: float, keys: Iterable[Key] | None = None
) -> Intervals:
    """The quarter-hours that begin from `start` and before `end`."""
    wanted = None if keys is None else set(keys)
    select = f"SELECT start, site, name, {', '.join(SUMS)}, soc FROM intervals"
    if wanted is None:
        rows = database.execute(f"{select} WHERE start >= ? AND start < ?", (start, end))
    else:
        # With each quarter-hour named, the index skips all other rows.
        sites, names = ({key[part] for key in wanted} for part in (0, 1))
        rows = database.execute(
            "WITH RECURSIVE quarters (at) AS (SELECT ?1 WHERE ?1 < ?2 UNION ALL "
            f"SELECT at + {QUARTER} FROM quarters WHERE at + {QUARTER} < ?2) "
            f"{select} WHERE start IN quarters AND site IN ({', '.join('?' * len(sites))}) "
            f"AND name IN ({', '.join('?' * len(names))})",
            (ceil(start / QUARTER) * QUARTER, end, *sites, *names),
        )
    return {
        (quarter, Key(site, name)): Interval(*sums)
        for quarter, site, name, *sums in rows
        if wanted is None or (site, name) in wanted
    }


def read_span(database: sqlite3.Connection) -> range:
    """The starts from the first stored quarter-hour to the last."""
    first, last = database.execute(
        "SELECT (SELECT min(start) FROM intervals), (SELECT max(start) FROM intervals)"
    ).fetchone()
    return range(0, 0, QUARTER) if first is None else range(first, last + QUARTER, QUARTER)


def read_metered_seconds(database: sqlite3.Connection, starts: range) -> float:
    """A sum that grows with each reading of these quarter-hours, and is 0 without any."""
    (seconds,) = database.execute(
        "SELECT total(seconds + counted_positive_seconds + counted_negative_seconds + "
        "planned_seconds) FROM intervals WHERE start >= ? AND start < ?",
        (starts.start, starts.stop),
    ).fetchone()
    return float(seconds)
