"""Settings of the messages that tell a person of problems and recoveries."""

from datetime import timedelta
from importlib.util import find_spec

from pydantic import Field

from tieline.config.fields import Duration, Name, Section
from tieline.config.secrets import Secret
from tieline.errors import InputError

_SECOND, _DAY = timedelta(seconds=1), timedelta(days=1)


class Notifications(Section):
    """Messages about problems and recoveries, sent through Apprise."""

    urls: tuple[Secret, ...] = Field(min_length=1, max_length=10)
    """Where each service's Apprise URL is kept."""
    name: Name | None = None
    """Names this controller in each title; by default its sites do."""
    warnings: bool = True
    """Also send what needs attention although control goes on."""
    hold_off: Duration = Field(timedelta(minutes=2), ge=_SECOND, le=_DAY)
    """How long a fault must have lasted, in all, before it is sent."""
    clear_after: Duration = Field(timedelta(minutes=5), ge=_SECOND, le=_DAY)
    """How long it must stay away to count as resolved."""
    interval: Duration = Field(timedelta(minutes=15), ge=_SECOND, le=_DAY)
    """The time between messages to one service, after a burst of three."""

    @property
    def services(self) -> dict[str, Secret]:
        """Each URL by its key in the site file, which is all that a message may call it."""
        return {f"notifications.urls[{index}]": url for index, url in enumerate(self.urls)}


def reveal_url(secret: Secret, key: str) -> str:
    url = secret.reveal(key).strip()
    if "://" not in url:
        raise InputError(f"{key}: the secret must be an Apprise URL, such as ntfys://HOST/TOPIC")
    return url


def notification_problems(settings: Notifications) -> list[str]:
    """What would keep any message from being sent."""
    problems = []
    if find_spec("apprise") is None:
        problems.append("notifications need an extra: pip install 'tieline[notify]'")
    for key, secret in settings.services.items():
        try:
            reveal_url(secret, key)
        except InputError as error:
            problems += error.problems
    return problems
