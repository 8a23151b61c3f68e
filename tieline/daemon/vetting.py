"""A site file is proved usable before anything runs on it."""

import asyncio
import logging
from pathlib import Path

from tieline.clock import Clock
from tieline.config.equipment import list_equipment
from tieline.config.load import load_config
from tieline.config.site import Config
from tieline.daemon.commands.token import token_problems
from tieline.daemon.worker.jobs import find_gaps
from tieline.daemon.worker.process import Worker
from tieline.drivers import modbus, mqtt
from tieline.errors import InputError

log = logging.getLogger(__name__)


async def read_site_file(path: Path) -> Config:
    config = await asyncio.to_thread(load_config, path)
    equipment = list_equipment(config)
    found = [*modbus.link_problems(equipment), *mqtt.link_problems(equipment)]
    problems = [config.problem(config.key_path(equipment[key].spec), text) for key, text in found]
    if config.mqtt is not None:
        problems += mqtt.broker_problems(config.mqtt)
    if config.federation is not None:
        problems += (f"federation.{text}" for text in mqtt.broker_problems(config.federation.mqtt))
    problems += token_problems(config)
    if problems:
        raise InputError(*problems)
    return config


async def start_worker(config: Config, clock: Clock, *, forgiving: bool) -> Worker:
    """A worker that has read the series.

    A plant that is already running is better off with estimates than without a controller, so with
    `forgiving` a series that ends too soon is only a warning.
    """
    worker = Worker(config)
    try:
        gaps = await worker.call(find_gaps, clock.now())
        if gaps and not forgiving:
            raise InputError(*gaps)
    except BaseException:
        await worker.close()
        raise
    for gap in gaps:
        log.warning("%s", gap)
    return worker
