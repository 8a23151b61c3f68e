"""Socket helpers for clients and servers."""

import socket
import struct
from ipaddress import ip_address


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def reset_on_close(stream: socket.socket) -> None:
    """Drop what is unsent on closing, so that the kernel delivers no old command later."""
    stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
