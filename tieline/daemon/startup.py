"""The checks of a site file and its series, before a start or a reload."""

import asyncio
import logging
from pathlib import Path

from tieline.clock import Clock
from tieline.commissioning.access import access_problems
from tieline.commissioning.warnings import site_warnings
from tieline.config.load import load_config
from tieline.config.site import Config
from tieline.errors import InputError
from tieline.planning.worker.jobs import find_gaps
from tieline.planning.worker.process import Worker

log = logging.getLogger(__name__)


async def read_site_file(path: Path) -> Config:
    config = await asyncio.to_thread(load_config, path)
    if problems := access_problems(config):
        raise InputError(*problems)
    for warning in site_warnings(config):
        log.warning("%s", warning)
    return config


async def start_worker(config: Config, clock: Clock, *, allow_gaps: bool) -> Worker:
    """A worker that has read the series.

    A plant that is already running is better off with estimates than without a controller, so with
    `allow_gaps` a series that ends too soon is only a warning.
    """
    worker = Worker(config)
    try:
        gaps = await worker.call(find_gaps, clock.now())
        if gaps and not allow_gaps:
            raise InputError(*gaps)
    except BaseException:
        await worker.close()
        raise
    for gap in gaps:
        log.warning("%s", gap)
    return worker
