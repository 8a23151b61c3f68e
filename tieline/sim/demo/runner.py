"""Setup and teardown of the demo."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

from tieline.clock import Clock
from tieline.config.live import Http
from tieline.config.load import load_config
from tieline.daemon import simulated_clock
from tieline.errors import TielineError
from tieline.planning import Inputs
from tieline.sim.broker import HOW_TO_GET_ONE, LocalBroker, any_broker
from tieline.sim.demo.daemon import DaemonProcess, running_daemon
from tieline.sim.demo.data import write_data
from tieline.sim.loopback import free_ports, is_free
from tieline.sim.loopback_links import add_loopback_links
from tieline.sim.owners import split
from tieline.sim.simulation import Simulation

SPEED = 360
"""An hour takes ten seconds."""

_MORNING = timedelta(hours=9)
_LONGEST = timedelta(days=30)
_FEDERATION_TIMEOUT = "10s"
_CONTROL = {"period": "100ms", "stale_after": "3s", "follow_within": "5s"}


@dataclass(frozen=True)
class Demo:
    """A running demo: its plant, broker and daemons."""

    site_file: Path
    simulation: Simulation
    broker: LocalBroker | None
    daemons: Sequence[DaemonProcess]


@asynccontextmanager
async def running_demo(separate: bool = False) -> AsyncIterator[Demo]:
    """The demo, running from this morning. Nothing of it is left afterwards.

    With `separate`, each site has a daemon of its own.
    """
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="tieline-demo-")))
        midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
        (scratch := folder / "broker").mkdir()
        if broker := any_broker(scratch, *free_ports(1)):
            stack.enter_context(broker)
        elif separate:
            raise TielineError(f"separate daemons talk through a broker: {HOW_TO_GET_ONE}")
        site_file = write_site(folder, midnight, broker.port if broker else None)
        paths = [*split(site_file, _FEDERATION_TIMEOUT).values()] if separate else [site_file]
        config = load_config(site_file)
        inputs = Inputs.load(config)
        start = midnight + _MORNING
        clock = Clock.simulated(start, SPEED)
        simulation = Simulation(config, clock, inputs, start=start, until=start + _LONGEST)
        await stack.enter_async_context(simulation)
        for path in paths:
            simulated_clock.save(load_config(path).state_dir, clock)
        daemons = [await stack.enter_async_context(running_daemon(path)) for path in paths]
        yield Demo(site_file, simulation, broker, daemons)


def write_site(folder: Path, midnight: datetime, broker_port: int | None) -> Path:
    """The demo's site file and its data. The page is at the usual port if that is free."""
    write_data(folder / "data.csv", midnight)
    bare = folder / "site.yaml"
    bare.write_bytes((files(__package__) / "site.yaml").read_bytes())
    usual = {"http": {"listen": Http().listen}} if is_free(Http().address[1]) else {}
    return add_loopback_links(
        bare, folder, broker_port=broker_port, settings={"control": _CONTROL, **usual}
    )
