"""Addresses and topics for a command that runs once."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from tieline.clock import Clock
from tieline.config.site import Config
from tieline.config.sources import Source
from tieline.drivers.mqtt import BrokerConnection
from tieline.errors import InputError
from tieline.series import Series
from tieline.timeseries.feeds.feed import Feed, feeds_of

MESSAGE_WAIT_SECONDS = 3.0

_fetched: list[tuple[Config, list[Feed]]] = []
"""The feeds of the site file that was last asked about, so that its columns share a request."""


def live_series(source: Source, config: Config) -> Series:
    """A fresh answer or the retained message, or failing that the last good one."""
    feed = fetched_feed(source, config)
    if source in feed.latest:
        return feed.latest[source]
    raise InputError(feed.errors[source])


def fetched_feed(source: Source, config: Config) -> Feed:
    """The source's feed, after one attempt to bring all feeds of the site file up to date."""
    for known, feeds in _fetched:
        for feed in feeds:
            if known is config and source in feed.sources:
                return feed
    feeds = feeds_of(config, Clock(), [source])
    # A thread of its own works whether or not the caller runs an event loop.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, _update_all(feeds, config)).result()
    _fetched[:] = [(config, feeds)]
    return next(feed for feed in feeds if source in feed.sources)


async def _update_all(feeds: list[Feed], config: Config) -> None:
    await asyncio.gather(*(_ask(feed) if feed.url else _listen(feed, config) for feed in feeds))


async def _ask(feed: Feed) -> None:
    if feed.is_blocked:
        minutes = feed.wait_seconds() / 60
        feed.fail(f"{feed.name}: its rate limit is reached: try again in {minutes:.0f} minutes")
    elif not (feed.is_rate_limited and feed.wait_seconds()):
        await feed.fetch()


async def _listen(feed: Feed, config: Config) -> None:
    try:
        if config.mqtt is None:
            raise InputError("there is no broker: add an mqtt block")
        connection = BrokerConnection(config.mqtt, Clock(), announce=False)
    except InputError as error:
        feed.fail(f"{feed.name}: {error}")
        return
    payloads: asyncio.Queue[bytes] = asyncio.Queue()
    connection.subscribe(str(feed.topic), lambda message: payloads.put_nowait(message.payload))
    connection.start()
    try:
        await feed.accept([await asyncio.wait_for(payloads.get(), MESSAGE_WAIT_SECONDS)])
    except TimeoutError:
        silent = "no message is waiting: publish it retained, within mqtt.max_payload_bytes"
        feed.fail(f"{feed.name}: {connection.error or silent}")
    finally:
        await connection.close()
