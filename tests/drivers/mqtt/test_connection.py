import asyncio
import signal

import pytest

from tests.support.broker import client, listen, mosquitto, settle, until
from tests.support.modbus import ManualClock
from tests.support.ports import reserved_port
from tieline.sim.broker import nats


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as running:
        yield running


def payloads(messages):
    return [message.payload for message in messages]


async def test_a_broker_that_comes_up_late_is_found(tmp_path):
    late = mosquitto(tmp_path)
    async with client(late.port, wait=False) as connection:
        await until(lambda: "refused" in connection.error)
        assert not connection.publish("a", "lost")
        with late:
            await until(lambda: connection.connected)
            assert connection.error is None


async def test_subscriptions_outlive_a_broker_restart(broker):
    async with client(broker.port) as connection:
        heard, connects = await listen(connection, "command/+"), []
        connection.on_connect(lambda: connects.append(1))
        broker.stop()
        await until(lambda: not connection.connected)
        broker.start()
        await settle(connection)
        connection.publish("command/a", "go")
        await until(lambda: heard)
        assert (heard[0].topic, heard[0].payload, len(connects)) == ("command/a", b"go", 2)


async def test_nothing_published_before_or_during_an_outage_is_sent_after_it(broker):
    async with client(broker.port, keepalive="4s") as connection:
        heard = await listen(connection, "setpoint")
        broker.process.send_signal(signal.SIGSTOP)
        assert connection.publish("setpoint", "never acknowledged")
        await until(lambda: not connection.connected)
        assert not connection.publish("setpoint", "during the outage")
        broker.stop()
        broker.start()
        await settle(connection)
        connection.publish("setpoint", "fresh")
        await settle(connection)
        assert payloads(heard) == [b"fresh"]


async def test_a_failing_handler_harms_no_other_and_is_logged_once(broker, caplog):
    async with client(broker.port) as connection:
        connection.subscribe("a", lambda message: 1 / 0)
        heard = await listen(connection, "a")
        connection.publish("a", "1")
        connection.publish("a", "2")
        await until(lambda: len(heard) == 2)
    assert caplog.text.count("An MQTT handler failed") == 1


async def test_a_retained_message_is_marked_and_a_live_one_is_not(broker):
    async with client(broker.port) as connection:
        connection.publish("limit", "yesterday", retain=True)
        await settle(connection)
        heard = await listen(connection, "limit")
        connection.publish("limit", "today", retain=True)
        await until(lambda: len(heard) == 2)
        assert [message.retained for message in heard] == [True, False]


async def test_status_is_retained_online_then_offline(broker):
    async with client(broker.port) as monitor:
        async with client(broker.port, announce=True, prefix="a/b") as daemon:
            await settle(daemon)
            heard = await listen(monitor, "a/b/status")
            daemon.publish("last", "words", retain=True)
        await until(lambda: len(heard) == 2)
        assert payloads(heard) == [b"online", b"offline"]
        assert heard[0].retained
        assert payloads(await listen(monitor, "last")) == [b"words"]


async def test_the_will_says_offline_when_the_connection_is_cut(broker):
    async def pipe(reader, writer):
        while data := await reader.read(4096):
            writer.write(data)

    async def relay(reader, writer):
        upstream_reader, upstream = await asyncio.open_connection("127.0.0.1", broker.port)
        ends.extend([writer, upstream])
        await asyncio.gather(pipe(reader, upstream), pipe(upstream_reader, writer))

    ends = []
    cable = await asyncio.start_server(relay, "127.0.0.1", port := reserved_port())
    async with client(broker.port) as monitor, client(port, announce=True) as daemon:
        await settle(daemon)
        heard = await listen(monitor, "tieline/status")
        cable.close()
        for end in ends:
            end.close()
        await until(lambda: payloads(heard) == [b"online", b"offline"])


async def test_the_late_will_of_an_earlier_run_is_corrected(broker):
    async with client(broker.port) as monitor, client(broker.port, announce=True) as daemon:
        await settle(daemon)
        heard = await listen(monitor, "tieline/status")
        monitor.publish("tieline/status", "offline", retain=True)
        await until(lambda: payloads(heard) == [b"online", b"offline", b"online"])


async def test_a_name_stays_one_level_of_a_topic(broker):
    async with client(broker.port) as connection:
        assert connection.topic("a/b", "#+%", "Süd 1") == "tieline/a%2Fb/%23%2B%25/Süd 1"


async def test_messages_too_large_or_too_fast_are_dropped(broker):
    limits = {"max_payload_bytes": 64, "max_messages_per_second": 5}
    async with client(broker.port, clock=ManualClock.stopped(), **limits) as connection:
        large, fast = await listen(connection, "large"), await listen(connection, "fast")
        for size in (65, 100_000, 64):
            connection.publish("large", "x" * size)
        for _ in range(300):
            connection.publish("fast", "1")
        await settle(connection)
        assert payloads(large) == [b"x" * 64]
        assert 5 <= len(fast) < 100
        assert connection.dropped == 1 + 300 - len(fast)


async def test_a_broker_without_version_5_is_spoken_to_in_3_1_1(tmp_path):
    if (old := nats(tmp_path, reserved_port())) is None:
        pytest.skip("the demo extra is not installed")
    with old:
        async with client(old.port, announce=True) as connection:
            heard = await listen(connection, "a/b")
            connection.publish("a/b", "hello")
            await until(lambda: payloads(heard) == [b"hello"])


async def test_a_port_that_is_not_a_broker_is_reported():
    async def web_server(_reader, writer):
        writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n" * 10)
        writer.close()

    server = await asyncio.start_server(web_server, "127.0.0.1", port := reserved_port())
    async with server, client(port, wait=False) as connection:
        await until(lambda: "check the port" in connection.error)
