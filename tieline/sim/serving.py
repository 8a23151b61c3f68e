"""A simulation as a process of its own, for a daemon in another to control."""

import logging
import shlex
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tieline.clock import Clock
from tieline.config.site import Config
from tieline.daemon import simulated_clock
from tieline.errors import InputError, TielineError
from tieline.planning import Inputs
from tieline.sim.broker import HOW_TO_GET_ONE, LocalBroker, any_broker
from tieline.sim.loopback import LOOPBACK
from tieline.sim.simulation import Simulation
from tieline.sim.stopping import Stop
from tieline.sim.summary import summary

log = logging.getLogger(__name__)


async def serve(
    site_file: Path,
    config: Config,
    start: datetime | None,
    speed: float | None,
    duration: timedelta | None,
    *,
    with_broker: bool,
) -> dict[str, Any]:
    """Serve until stopped, and return the summary. With no start or speed the clock is real."""
    stop, inputs = Stop(), Inputs.load(config)
    is_real = start is None and speed is None
    with ExitStack() as stack:
        if with_broker:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="tieline-broker-")))
            stack.enter_context(_broker(config, folder))
        start = start or datetime.now(UTC)
        clock = Clock() if is_real else Clock.simulated(start, speed or 1.0)
        until = None if duration is None else start + duration
        simulation = Simulation(config, clock, inputs, start=start, until=until)
        linked = sum(item.spec.is_linked for item in simulation.equipment.values())
        if not linked:
            raise InputError(
                f"{site_file}: there is nothing to serve: add modbus or mqtt blocks with loopback "
                "addresses, or use `tieline backtest`, which needs none"
            )
        async with simulation:
            # Only once the ports are ours, or a second start would reset the first one's clock.
            if not is_real:
                _share(clock, config)
            command = ["tieline", "run", str(site_file), *["--simulated-clock"] * (not is_real)]
            log.info("Serving %d devices. Control them with: %s", linked, shlex.join(command))
            await stop.wait(lambda: simulation.is_over)
            if until is None and simulation.is_over:
                log.info("The site file's series end here")
    return summary(simulation)


def _broker(config: Config, folder: Path) -> LocalBroker:
    settings = config.mqtt
    if settings is None or settings.host not in (LOOPBACK, "localhost") or settings.tls:
        raise InputError(f"--broker needs `mqtt: {{host: {LOOPBACK}}}`, without tls: set it")
    if (broker := any_broker(folder, settings.port)) is None:
        raise TielineError(f"--broker found none to start: {HOW_TO_GET_ONE}")
    return broker


def _share(clock: Clock, config: Config) -> None:
    try:
        simulated_clock.save(config.state_dir, clock)
    except OSError as error:
        text = f"cannot write to {config.state_dir} ({error.strerror}): choose another folder"
        raise InputError(config.problem(("state_dir",), text)) from None
