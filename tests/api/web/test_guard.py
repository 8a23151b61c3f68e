"""What needs another machine, a full disk or a crowd, with requests that are made up."""

import asyncio
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from aiohttp.test_utils import make_mocked_request

from tests.support.running import eventually
from tieline.api.web.guard import Guard, Refusal
from tieline.api.web.pace import Pace, RecentAnswer
from tieline.config.live import Http

OWN, OTHER = "192.0.2.1", "192.0.2.2"


async def guarded(folder, **http):
    backend = Mock(config=SimpleNamespace(http=Http(**http), state_dir=folder))
    backend.clock.monotonic.return_value = 0.0
    guard = Guard(lambda: backend)
    await guard.load_token()
    return guard, backend


def verdict(admit, peer="127.0.0.1", host=OWN, token_file=None):
    transport = Mock(get_extra_info={"peername": (peer, 50000), "sockname": (OWN, 9470)}.get)
    headers = {"Host": host}
    if token_file:
        headers["Authorization"] = f"Bearer {token_file.read_text().strip()}"
    try:
        admit(make_mocked_request("GET", "/", headers, transport=transport))
    except Refusal as refusal:
        return refusal.status
    return 200


async def test_another_machine_reads_only_with_the_token_or_open_reading(tmp_path):
    guard, _ = await guarded(tmp_path)
    peers = ("127.0.0.1", "::1", OWN, OTHER)
    assert [verdict(guard.admit_reader, peer) for peer in peers] == [200, 200, 200, 401]
    assert verdict(guard.admit_reader, OTHER, token_file=tmp_path / "token") == 200
    guard, _ = await guarded(tmp_path, open_reading=True)
    assert (verdict(guard.admit_reader, OTHER), verdict(guard.admit_command, OTHER)) == (200, 401)


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("[::1]:9470", 200),
        ("plant.example.:9470", 200),
        ("plant.example.other.example", 403),
        ("127.0.0.1.other.example", 403),
        ("[", 403),
    ],
)
async def test_only_addresses_and_listed_names_are_answered(tmp_path, host, status):
    guard, _ = await guarded(tmp_path, hosts=["Plant.Example"])
    assert verdict(guard.admit_host, host=host) == status


async def test_flood_of_commands_is_slowed_and_wrong_tokens_do_not_lock_the_operator_out(tmp_path):
    guard, backend = await guarded(tmp_path)

    def command():
        return verdict(guard.admit_command, token_file=tmp_path / "token")

    assert {verdict(guard.admit_command) for _ in range(70)} == {401}
    assert backend.commands.record_refusal.call_count == 5
    assert [command() for _ in range(61)] == [200] * 60 + [429]
    backend.clock.monotonic.return_value = 1.0
    assert [command(), command()] == [200, 429]


async def test_token_that_cannot_be_written_stops_only_commands_until_it_can(tmp_path):
    folder = tmp_path / "unwritable"
    guard, _ = await guarded(folder)
    assert (verdict(guard.admit_reader), verdict(guard.admit_command)) == (200, 503)
    folder.mkdir()
    keeper = asyncio.create_task(guard.keep_token())
    await eventually(lambda: verdict(guard.admit_command) == 401)
    keeper.cancel()
    assert verdict(guard.admit_command, token_file=folder / "token") == 200


async def test_readers_take_turns_and_a_crowd_is_turned_away():
    pace, inside = Pace(), []

    async def read():
        async with pace.turn():
            inside.append(None)
            await asyncio.sleep(0)
            count = len(inside)
            inside.pop()
            return count

    outcomes = await asyncio.gather(*(read() for _ in range(70)), return_exceptions=True)
    assert outcomes[:64] == [1] * 64
    assert [refusal.status for refusal in outcomes[64:]] == [429] * 6
    assert await read() == 1


def test_a_health_answer_is_repeated_for_four_times_as_long_as_it_took(monkeypatch):
    now, made = [0.0], []
    faked = SimpleNamespace(monotonic=lambda: now[0], process_time=lambda: 0.125 * len(made))
    monkeypatch.setattr("tieline.api.web.pace.time", faked)
    answer, given = RecentAnswer(lambda: made.append(None) or len(made)), []
    for now[0] in (0.0, 0.4, 0.5):
        given.append(answer.get())
    assert given == [1, 1, 2]
