"""Messages, digests and files are byte for byte those of release d184d1f.

That release's daemons wrote the files in `release_d184d1f`, on the triangle of
`tests/support/neighbours.py`: some of their messages, and the farm's agreement and ledger.
"""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from tests.support.neighbours import YESTERDAY, booked, meter, start
from tieline.billing.day import Evidence
from tieline.billing.ledger import Ledger
from tieline.federation import agreement, messages
from tieline.federation.group import group, session_name
from tieline.federation.peer_ledger import account_digest

FOLDER = Path(__file__).with_name("release_d184d1f")
LINES = (FOLDER / "messages.jsonl").read_text().splitlines()
ROUNDS = {
    ("plans", 1): messages.ClockReading,
    ("plans", 2): messages.Opening,
    ("plans", 11): messages.Offer,
    ("plans", 12): messages.PositionReport,
    ("plans", 13): messages.Signature,
    ("accounts", 1): messages.LedgerIndex,
    ("accounts", 2): messages.DayStatuses,
    ("accounts", 4): messages.Offer,
    ("accounts", 5): messages.PositionReport,
    ("accounts", 6): messages.Signature,
}


def sent_in(topic, number):
    """For each message with this round in it, the sender's state and the round's body."""
    return [
        (peer, message.body)
        for peer in map(messages.PeerState.model_validate_json, LINES)
        if topic in peer.seats
        for message in peer.seats[topic].words
        if message.number == number
    ]


@pytest.fixture
def released_ledger(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "released.db")) as database:
        database.executescript((FOLDER / "ledger.sql").read_text())
    return Ledger(path)


def test_peer_states_are_written_as_the_release_wrote_them():
    peers = map(messages.PeerState.model_validate_json, LINES)
    assert [peer.model_dump_json() for peer in peers] == LINES


@pytest.mark.parametrize(("topic", "number"), ROUNDS)
def test_each_round_is_written_as_the_release_wrote_it(topic, number):
    (_, body), *_ = sent_in(topic, number)
    again = ROUNDS[topic, number].model_validate(body).model_dump(mode="json")
    assert json.dumps(again) == json.dumps(body)


def test_a_session_and_its_agreement_get_the_names_that_the_release_gave_them():
    last_offers = sent_in("plans", 11)
    online = {peer.site: peer for peer, _ in last_offers}
    session = session_name(group("farm", online, "plans"), online, "plans")
    assert session == online["farm"].seats["plans"].session

    saved = agreement.Agreement.model_validate_json((FOLDER / "agreement.json").read_text())
    flows = {peer.site: messages.Offer(**body).flows for peer, body in last_offers}
    assert agreement.agreement_name(session, saved.start, flows, saved.settlement) == saved.name


def test_a_booked_day_gets_the_digest_that_the_release_signed(released_ledger):
    (revision,) = released_ledger.revisions(YESTERDAY, YESTERDAY)
    ((_, signature),) = sent_in("accounts", 6)
    assert account_digest(revision.account) == signature["digest"]


async def test_the_released_agreement_loads_and_is_saved_unchanged(federation, tmp_path):
    loaded = agreement.load(FOLDER / "agreement.json", federation[1]["farm"].config)
    agreement.save(path := tmp_path / agreement.FILE, loaded)
    assert path.read_bytes() == (FOLDER / "agreement.json").read_bytes()


async def test_the_same_readings_are_booked_as_the_release_booked_them(federation, released_ledger):
    daemons = federation[1]
    await meter(daemons, quarters=range(4))
    await start(*daemons.values())
    await booked(*daemons.values())
    ((new,), (old,)) = (
        ledger.revisions(YESTERDAY, YESTERDAY)
        for ledger in (daemons["farm"].ledger, released_ledger)
    )
    released = ("start", "buy", "sell", "price_estimated", "ties", "digest")
    evidence = Evidence(*(getattr(new.account.evidence, name) for name in released))
    assert (replace(new.account, evidence=evidence), new.amounts) == (old.account, old.amounts)


def test_a_released_ledger_opens_with_every_row_unchanged(released_ledger):
    def rows():
        with closing(sqlite3.connect(released_ledger.path)) as database:
            joined = database.execute("SELECT * FROM revisions JOIN entries USING (day, revision)")
            return joined.fetchall()

    before = rows()
    released_ledger.record_terms(0.0, "{}")
    (revision,) = released_ledger.revisions(YESTERDAY, YESTERDAY)
    assert rows() == before
    assert dict(revision.amounts) == {row[9]: row[10] for row in before} != {}
