"""The address at which a cluster's other machines reach this one."""

import ipaddress
import socket
from collections.abc import Iterable
from contextlib import suppress

import psutil

from distopt.core.errors import RunError

CONNECT_SECONDS = 10
ANY_PORT = 9


def listens(address: str) -> bool:
    """Whether anything answers at HOST:PORT. Raises `ValueError` for another shape."""
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
    except (OSError, OverflowError):
        return False
    return True


def own_address(peers: Iterable[str] = ()) -> str:
    """By this machine's name, else by its route to a peer, else by its first network card."""
    for host in (socket.gethostname(), *peers):
        with suppress(RunError):
            if not _is_loopback(address := address_towards(host)):
                return address
    states = psutil.net_if_stats()
    for card, links in psutil.net_if_addrs().items():
        for link in links if card in states and states[card].isup else []:
            if link.family == socket.AF_INET and not _is_loopback(link.address):
                return str(link.address)
    return "127.0.0.1"


def outward(address: str) -> str:
    """HOST:PORT as others see it. Debian resolves a machine's own name to 127.0.1.1."""
    host, _, port = address.rpartition(":")
    with suppress(OSError, UnicodeError):
        meant_as_loopback = host == "localhost" or host[:1].isdigit()
        if not meant_as_loopback and _is_loopback(socket.gethostbyname(host)):
            return f"{own_address()}:{port}"
    return address


def address_towards(host: str) -> str:
    """Our own end of the route to a host. Nothing is sent to it."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((host, ANY_PORT))
            return str(probe.getsockname()[0])
    except OSError as error:
        raise RunError(f"cannot reach {host}: {error}") from None


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback
