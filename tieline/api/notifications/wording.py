"""The title and text of a notification."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from tieline.api.notifications.incidents import Incident
from tieline.config.site import Config
from tieline.config.text import listed, shown

# Together they stay within the 4,096 characters of Telegram and ntfy.
_MOST_LINES = 12
_TEXT_WIDTH = 240
_TYPES = {"problem": "failure", "warning": "warning", "resolved": "success"}
"""Apprise's type for each kind of news, the most urgent first."""


@dataclass(frozen=True)
class Notification:
    """One message, in plain text."""

    title: str
    body: str
    type: str


def about_incidents(incidents: Iterable[Incident], config: Config) -> Notification:
    ordered = sorted(incidents, key=lambda one: (list(_TYPES).index(_kind(one)), one.began))
    counts = [
        f"{count} {kind}{'s' * (count > 1 and kind != 'resolved')}"
        for kind, count in Counter(map(_kind, ordered)).items()
    ]
    lines = [_line(incident, config) for incident in ordered[:_MOST_LINES]]
    if more := len(ordered) - len(lines):
        lines.append(f"And {more} more: `tieline status` lists all that is still wrong.")
    title = f"{_sender(config)}: {', '.join(counts)}"
    return Notification(title, "\n".join(lines), _TYPES[_kind(ordered[0])])


def as_a_test(config: Config) -> Notification:
    body = "This is a test. Problems and recoveries will reach you this way."
    return Notification(f"{_sender(config)}: test", body, "info")


def _sender(config: Config) -> str:
    name = config.notifications and config.notifications.name
    return f"Tieline at {name or listed(config.sites, most=3)}"


def _kind(incident: Incident) -> str:
    if incident.ended is not None:
        return "resolved"
    return "problem" if incident.is_problem else "warning"


def _line(incident: Incident, config: Config) -> str:
    def local(seconds: float) -> str:
        return f"{datetime.fromtimestamp(seconds, config.timezone):%Y-%m-%d %H:%M}"

    when = f"since {local(incident.began)}"
    if incident.ended is not None:
        when = f"{local(incident.began)} to {local(incident.ended)}"
    if incident.times > 1:
        when += f", {incident.times} times"
    text = shown(" ".join(incident.text.split()), _TEXT_WIDTH)
    return f"{_kind(incident).capitalize()} ({when}): {text}"
