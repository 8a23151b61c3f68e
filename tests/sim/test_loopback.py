import socket

from tieline.sim.loopback import LOOPBACK, free_ports, is_free


def test_free_ports_can_be_served_but_go_to_nobody_who_asks_for_any_port():
    ports = set(free_ports(100))
    assert len(ports) == 100
    assert all(map(is_free, ports))
    for _ in range(2000):
        with socket.create_server((LOOPBACK, 0)) as other:
            assert other.getsockname()[1] not in ports
