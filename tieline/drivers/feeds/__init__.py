"""Prices and forecasts in their providers' formats, from files, HTTP and MQTT."""

from tieline.drivers.feeds.feed import FeedHealth
from tieline.drivers.feeds.live import Feeds

__all__ = ["FeedHealth", "Feeds"]
