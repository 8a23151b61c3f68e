"""The append-only ledger of payments, in whole minor units of the currency."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass
from datetime import date, datetime
from pathlib import Path

from pydantic import TypeAdapter

from tieline.billing.day import DayAccount, Evidence
from tieline.database import is_damage, open_database
from tieline.errors import TielineError
from tieline.optimizer.settlement import Position, Rule

FILE = "ledger.db"
MIGRATIONS = (
    """
    CREATE TABLE revisions (
        day TEXT NOT NULL, revision INTEGER NOT NULL, recorded_at TEXT NOT NULL,
        currency TEXT NOT NULL, decimals INTEGER NOT NULL,
        rule TEXT NOT NULL, price_min REAL, price_max REAL, evidence TEXT NOT NULL,
        PRIMARY KEY (day, revision)
    );
    CREATE TABLE entries (
        day TEXT NOT NULL, revision INTEGER NOT NULL, site TEXT NOT NULL,
        amount INTEGER NOT NULL CHECK (typeof(amount) = 'integer'),
        payment INTEGER NOT NULL CHECK (typeof(payment) = 'integer'),
        estimated INTEGER NOT NULL, standalone_cost REAL NOT NULL, cooperative_cost REAL NOT NULL,
        bought_kwh REAL NOT NULL, sold_kwh REAL NOT NULL,
        PRIMARY KEY (day, revision, site)
    ) WITHOUT ROWID;
    CREATE TRIGGER revisions_stay BEFORE DELETE ON revisions
        BEGIN SELECT raise(ABORT, 'the ledger is append-only'); END;
    CREATE TRIGGER revisions_hold BEFORE UPDATE ON revisions
        BEGIN SELECT raise(ABORT, 'the ledger is append-only'); END;
    CREATE TRIGGER entries_stay BEFORE DELETE ON entries
        BEGIN SELECT raise(ABORT, 'the ledger is append-only'); END;
    CREATE TRIGGER entries_hold BEFORE UPDATE ON entries
        BEGIN SELECT raise(ABORT, 'the ledger is append-only'); END
    """,
    """
    CREATE TABLE terms (id INTEGER PRIMARY KEY, since REAL NOT NULL, terms TEXT NOT NULL);
    CREATE TRIGGER terms_stay BEFORE DELETE ON terms
        BEGIN SELECT raise(ABORT, 'the ledger is append-only'); END;
    CREATE TRIGGER terms_hold BEFORE UPDATE ON terms
        BEGIN SELECT raise(ABORT, 'the ledger is append-only'); END
    """,
)
_EVIDENCE = TypeAdapter(Evidence)
_LATEST = "revision = (SELECT max(revision) FROM revisions AS other WHERE other.day = this.day)"


@dataclass(frozen=True)
class Revision:
    """A day's first settlement, numbered 0, or a correction of it."""

    number: int
    recorded_at: datetime
    account: DayAccount
    amounts: Mapping[str, int]
    """What it adds to each site's payments, in minor units."""


@dataclass(frozen=True)
class Total:
    """The sums over a site's settled days, with money in major units."""

    payment: float
    saving: float
    """After the payment."""
    bought_kwh: float
    sold_kwh: float
    days: int
    estimated_days: int


@dataclass(frozen=True)
class Ledger:
    """The ledger file. Each call opens it anew, so any thread or process may make one."""

    path: Path

    def record(self, account: DayAccount, now: datetime) -> Revision | None:
        """Book a day, or how it differs from what is booked. All is written, or nothing.

        Returns None if the day is already booked like this.
        """
        if sum(account.payments.values()):
            raise TielineError(f"the payments for {account.day} do not sum to zero")
        with self._open() as database, database:
            database.execute("BEGIN IMMEDIATE")
            earlier = _read(database, account.day, account.day)
            booked = earlier[-1].account if earlier else None
            if booked == account:
                return None
            if booked and not _may_replace(booked, account):
                raise TielineError(
                    f"{account.day} was settled among other sites or in another currency, "
                    "so it cannot be corrected"
                )
            amounts = {
                site: payment - (booked.payments.get(site, 0) if booked else 0)
                for site, payment in account.payments.items()
            }
            revision = Revision(len(earlier), now, account, amounts)
            _write(database, revision)
            return revision

    def revisions(self, first: date, last: date) -> list[Revision]:
        """All revisions of these days and those between, oldest first."""
        with self._open() as database:
            return _read(database, first, last)

    def days(self) -> dict[date, bool]:
        """The settled days in order, and whether each still rests on estimates."""
        with self._open() as database:
            rows = database.execute(
                f"SELECT day, max(estimated) FROM entries AS this WHERE {_LATEST} "
                "GROUP BY day ORDER BY day"
            )
            return {date.fromisoformat(day): bool(estimated) for day, estimated in rows}

    def totals(self, currency: str, since: date = date.min) -> dict[str, Total]:
        with self._open() as database:
            rows = database.execute(
                "SELECT site, decimals, sum(payment), sum(standalone_cost - cooperative_cost), "
                "sum(bought_kwh), sum(sold_kwh), count(*), sum(estimated) "
                "FROM entries AS this JOIN revisions USING (day, revision) "
                f"WHERE {_LATEST} AND currency = ? AND day >= ? GROUP BY site",
                (currency, since.isoformat()),
            )
            return {
                site: Total(paid / 10**places, round(saved - paid / 10**places, places), *rest)
                for site, places, paid, saved, *rest in rows
            }

    def record_terms(self, since: float, terms: str) -> None:
        """Note the terms that hold from this Unix time, unless they hold then already."""
        with self._open() as database, database:
            database.execute("BEGIN IMMEDIATE")
            held = database.execute(
                "SELECT terms FROM terms WHERE since <= ? ORDER BY since DESC, id DESC", (since,)
            ).fetchone()
            if held != (terms,):
                database.execute("INSERT INTO terms (since, terms) VALUES (?, ?)", (since, terms))

    def terms(self) -> list[tuple[float, str]]:
        """All terms in the order of recording, each with the Unix time from which it held."""
        with self._open() as database:
            return database.execute("SELECT since, terms FROM terms ORDER BY id").fetchall()

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        """A damaged ledger is left in place: starting afresh would bill its days twice."""
        try:
            with closing(open_database(self.path, MIGRATIONS)) as database:
                yield database
        except sqlite3.Error as error:
            fix = "restore it from a backup" if is_damage(error) else "check access and free space"
            raise TielineError(f"{self.path} cannot be used ({error}): {fix}") from error
        except (ValueError, TypeError, KeyError) as error:
            cause = str(error).partition("\n")[0]
            text = f"{self.path} holds a damaged entry ({cause}): restore it from a backup"
            raise TielineError(text) from error


def _may_replace(booked: DayAccount, account: DayAccount) -> bool:
    """Only a neighbour's copy or the grid operator's files may name further parties."""
    known, named = booked.payments.keys(), account.payments.keys()
    may_add = account.evidence.source != "meters"
    return booked.currency == account.currency and (known <= named if may_add else known == named)


def _write(database: sqlite3.Connection, revision: Revision) -> None:
    account = revision.account
    key = (account.day.isoformat(), revision.number)
    terms = (account.currency, account.decimals, account.rule, account.price_min, account.price_max)
    recorded_at = revision.recorded_at.isoformat(timespec="seconds")
    database.execute(
        "INSERT INTO revisions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (*key, recorded_at, *terms, _EVIDENCE.dump_json(account.evidence).decode()),
    )
    for site, position in account.positions.items():
        money = (revision.amounts[site], account.payments[site])
        database.execute(
            "INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*key, site, *money, site in account.estimated, *astuple(position)),
        )


def _read(database: sqlite3.Connection, first: date, last: date) -> list[Revision]:
    revisions = []
    for day, number, recorded_at, currency, decimals, rule, low, high, text in database.execute(
        "SELECT * FROM revisions WHERE day BETWEEN ? AND ? ORDER BY day, revision",
        (first.isoformat(), last.isoformat()),
    ):
        entries = database.execute(
            "SELECT * FROM entries WHERE day = ? AND revision = ? ORDER BY site", (day, number)
        )
        amounts, payments, positions, estimated = {}, {}, {}, set()
        for _, _, site, amount, payment, is_estimated, *figures in entries:
            amounts[site], payments[site], positions[site] = amount, payment, Position(*figures)
            if is_estimated:
                estimated.add(site)
        account = DayAccount(
            day=date.fromisoformat(day),
            currency=currency,
            decimals=decimals,
            positions=positions,
            payments=payments,
            rule=Rule(rule),
            price_min=low,
            price_max=high,
            estimated=frozenset(estimated),
            evidence=_EVIDENCE.validate_json(text),
        )
        revisions.append(Revision(number, datetime.fromisoformat(recorded_at), account, amounts))
    return revisions
