"""The daily backup, and the deletion of old ones."""

import logging
import re
import shutil
import time
from datetime import datetime

from tieline.config.backup import DailyBackup
from tieline.config.site import Config
from tieline.daemon.backup.archive import BACKUPS, DRAFT, write_archive
from tieline.durable import file_name

log = logging.getLogger(__name__)

_ABANDONED_SECONDS = 86400


def back_up_daily(config: Config, settings: DailyBackup, now: datetime) -> None:
    """Make today's backup if it is missing. Old ones are deleted only once it is there."""
    folder = settings.folder or config.state_dir / BACKUPS
    # The site's name keeps apart the backups of daemons that share a folder.
    stem = f"daily-{file_name(min(config.sites))}"
    today = folder / f"{stem}-{now.astimezone(config.timezone):%Y-%m-%d}.zip"
    if not today.exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_archive(config, today, now)
        log.info("the state was backed up to %s", today)
    own = re.compile(rf"{re.escape(stem)}-\d{{4}}-\d\d-\d\d\.zip")
    others = sorted(p for p in folder.iterdir() if own.fullmatch(p.name) and p != today)
    for path in others[::-1][settings.keep - 1 :]:
        path.unlink()
    for draft in folder.glob(f"{DRAFT}*"):
        if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
            shutil.rmtree(draft)
