"""A real MQTT broker on loopback, as a child process."""

import os
import shutil
import socket
import subprocess
import sysconfig
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from tieline.errors import TielineError
from tieline.sim.loopback import LOOPBACK, is_free, tethered

HOW_TO_GET_ONE = 'install Mosquitto, or run `pip install ".[demo]"` in a clone of Tieline'

_START_SECONDS = 30.0


@dataclass
class LocalBroker:
    """A broker process, which can be stopped and started again on the same port."""

    name: str
    command: Sequence[str]
    port: int
    log: Path
    process: subprocess.Popen[bytes] | None = field(default=None, init=False)

    def start(self) -> None:
        """Returns once it accepts connections."""
        if not is_free(self.port):
            raise TielineError(f"{self.name} cannot start: port {self.port} is taken")
        with self.log.open("ab") as log:
            # Its own session keeps Ctrl-C from ending it before its clients have said goodbye.
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, start_new_session=True
            )
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex((LOOPBACK, self.port)) == 0:
                    return
            time.sleep(0.01)
        self.stop()
        raise TielineError(f"{self.name} did not start: {self.log.read_text()[-500:]}")

    def stop(self) -> None:
        """End it at once, as a crash would."""
        if self.process is not None:
            self.process.kill()
            self.process.wait()
            self.process = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def mosquitto(
    folder: Path, port: int, settings: Sequence[str] = ("allow_anonymous true",)
) -> LocalBroker | None:
    """Mosquitto with these lines of configuration, if it is installed."""
    if (program := _find("mosquitto")) is None:
        return None
    lines = [f"listener {port} {LOOPBACK}", "set_tcp_nodelay true", *settings]
    if os.geteuid() == 0:
        # As another user it could not read this folder, and would outlive a killed parent.
        lines.append("user root")
    (path := folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
    return LocalBroker("Mosquitto", [program, "-c", str(path)], port, folder / "broker.log")


def nats(folder: Path, port: int) -> LocalBroker | None:
    """The NATS server, which speaks MQTT 3.1.1, if it is installed."""
    if (program := _find("nats-server")) is None:
        return None
    # Its MQTT needs JetStream, and it listens on all addresses unless told otherwise.
    (path := folder / "nats.conf").write_text(
        f'server_name: tieline\nlisten: "{LOOPBACK}:-1"\nmqtt {{listen: "{LOOPBACK}:{port}"}}\n'
    )
    command = [program, "--config", str(path), "--jetstream", "--store_dir", str(folder)]
    return LocalBroker("NATS", command, port, folder / "broker.log")


def any_broker(folder: Path, port: int) -> LocalBroker | None:
    """Whichever is installed. It ends with the thread that starts it, at the latest."""
    broker = nats(folder, port) or mosquitto(folder, port)
    return broker and replace(broker, command=tethered(broker.command))


def _find(program: str) -> str | None:
    """Neither an environment that is not activated nor /usr/sbin is on a user's PATH."""
    places = (sysconfig.get_path("scripts"), None, "/usr/sbin")
    return next(filter(None, (shutil.which(program, path=place) for place in places)), None)
