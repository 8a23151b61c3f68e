"""Loopback ports that stay a test's own while its server is down."""

import atexit
import socket
from collections import deque

_MOST_RESERVED = 64
_reserved = deque()


def reserved_port():
    """A port that refuses connections until a server with SO_REUSEADDR listens on it.

    A socket stays bound to it, so the kernel gives it to no other process in the meantime.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    _reserved.append(holder)
    _release(keep=_MOST_RESERVED)
    return holder.getsockname()[1]


@atexit.register
def _release(keep=0):
    while len(_reserved) > keep:
        _reserved.popleft().close()
