"""Ports and child processes on this machine."""

import shutil
import socket
from collections.abc import Sequence
from contextlib import ExitStack

LOOPBACK = "127.0.0.1"


def is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError:
            return False
        return True


def free_ports(count: int) -> list[int]:
    """So many different ports that nobody uses, for servers that set `SO_REUSEADDR`.

    Each is left in TIME_WAIT. For that minute the system gives it to no other process that asks
    for any free port, which could otherwise take it before its server has started.
    """
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        for server in servers:
            with socket.create_connection(server.getsockname()):
                server.accept()[0].close()
        return [server.getsockname()[1] for server in servers]


def tethered(command: Sequence[str]) -> list[str]:
    """The command, told to end if its parent is killed, where the system can do that."""
    setpriv = shutil.which("setpriv")
    return [setpriv, "--pdeathsig", "TERM", *command] if setpriv else list(command)
