"""The task that watches the daemon's health and notifies each service."""

import asyncio
import hashlib
import logging
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from tieline.api import health
from tieline.api.interfaces import Backend
from tieline.api.notifications import saved
from tieline.api.notifications.delivery import deliver
from tieline.api.notifications.incidents import Incident, IncidentTracker
from tieline.api.notifications.outbox import Outbox
from tieline.api.notifications.wording import about_incidents
from tieline.config.notifications import Notifications
from tieline.config.secrets import Secret
from tieline.errors import TielineError

log = logging.getLogger(__name__)

_POLL_SECONDS = 5.0
_RESTART = "restart"
_RESTARTED = "the daemon has started again after a crash or a power cut"


@asynccontextmanager
async def notifying(current: Callable[[], Backend], errors: dict[str, str]) -> AsyncIterator[None]:
    """Notify by whichever site file is current, and keep in `errors` why services fail."""
    dispatcher = _Dispatcher(current, errors)
    task = asyncio.create_task(dispatcher.run())
    is_orderly = False
    try:
        yield
        is_orderly = True
    finally:
        dispatcher.stopping.set()
        await task
        await dispatcher.save(is_running=not is_orderly)


@dataclass
class _Recipient:
    """One service. Each has its own outbox, so that one that is away holds up no other."""

    outbox: Outbox
    attempt: asyncio.Task[None] | None = None
    error: str | None = None


class _Dispatcher:
    """Connects the health check, the incidents, the outboxes and their file."""

    def __init__(self, current: Callable[[], Backend], errors: dict[str, str]) -> None:
        self.stopping = asyncio.Event()
        self._current, self._errors, self._clock = current, errors, current().clock
        self._path = current().config.state_dir / saved.FILE
        self._tracker = IncidentTracker()
        self._recipients: dict[str, _Recipient] = {}
        self._saved = saved.SavedNotifications()

    async def run(self) -> None:
        await self._resume()
        while not self.stopping.is_set():
            settings = self._current().config.notifications
            try:
                self._poll(settings)
                await self.save(is_running=True)
            except Exception:
                log.exception("notifications failed, and are tried again shortly")
            hold_off = settings.hold_off.total_seconds() if settings else float("inf")
            with suppress(TimeoutError):
                await asyncio.wait_for(self.stopping.wait(), min(_POLL_SECONDS, hold_off / 4))
        attempts = [one.attempt for one in self._recipients.values() if one.attempt]
        for attempt in attempts:
            attempt.cancel()
        await asyncio.gather(*attempts, return_exceptions=True)

    async def save(self, is_running: bool) -> None:
        state = saved.SavedNotifications(
            is_running=is_running and bool(self._recipients),
            open=self._tracker.open,
            waiting={digest: one.outbox.waiting for digest, one in self._recipients.items()},
        )
        if state != self._saved:
            self._saved = state
            await asyncio.to_thread(saved.save, self._path, state)

    async def _resume(self) -> None:
        self._saved = state = await asyncio.to_thread(saved.load, self._path)
        news = {}
        # While the incident of one crash is open, further ones only keep it open.
        if state.is_running and _RESTART not in state.open:
            news[_RESTART] = Incident(_RESTARTED, True, self._clock.now().timestamp())
        self._tracker.resume(state.open | news, self._clock.monotonic())
        for digest, waiting in state.waiting.items():
            self._recipients[digest] = _Recipient(Outbox(waiting | news))

    def _poll(self, settings: Notifications | None) -> None:
        services = {
            _digest(url): (key, url) for key, url in (settings.services if settings else {}).items()
        }
        self._keep_recipients(services)
        if settings is None:
            self._tracker = IncidentTracker()
            return
        status = self._current().status()
        # What the site file lacks is no event: `tieline check` has said it.
        findings = (
            one for one in health.findings(status) if one.text not in status.site_file_warnings
        )
        changes = self._tracker.observe(findings, settings, status.now, status.monotonic)
        for digest, (key, url) in services.items():
            recipient = self._recipients[digest]
            # A service needs no message to say that it could not be reached.
            news = {name: incident for name, incident in changes.items() if name != key}
            recipient.outbox.add(news, status.monotonic)
            is_idle = recipient.attempt is None or recipient.attempt.done()
            if is_idle and (content := recipient.outbox.take(settings, status.monotonic)):
                recipient.attempt = asyncio.create_task(self._send(recipient, content, url, key))

    def _keep_recipients(self, services: Mapping[str, tuple[str, Secret]]) -> None:
        """Follow a reload. A new service is told what is open."""
        for digest in self._recipients.keys() - services.keys():
            if attempt := self._recipients.pop(digest).attempt:
                attempt.cancel()
        self._errors.clear()
        for digest, (key, _) in services.items():
            if digest not in self._recipients:
                self._recipients[digest] = _Recipient(Outbox(self._tracker.open))
            if error := self._recipients[digest].error:
                self._errors[key] = error

    async def _send(
        self, recipient: _Recipient, content: Mapping[str, Incident], url: Secret, key: str
    ) -> None:
        notification = about_incidents(content.values(), self._current().config)
        try:
            await deliver(notification, url, key)
        except TielineError as error:
            if str(error) != recipient.error:
                log.warning("%s", error)
            recipient.error, content = str(error), {}
        else:
            log.info("%s was sent: %s", key, notification.title)
            recipient.error = None
        recipient.outbox.finish(content, self._clock.monotonic())


def _digest(url: Secret) -> str:
    return hashlib.sha256(f"{url.env} {url.credential} {url.file}".encode()).hexdigest()[:16]
