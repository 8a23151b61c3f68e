"""Prices and forecasts in their providers' formats, from files, HTTP and MQTT."""

from tieline.timeseries.feeds.feed import FeedHealth
from tieline.timeseries.feeds.live import Feeds

__all__ = ["FeedHealth", "Feeds"]
