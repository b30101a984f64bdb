"""Free ports on loopback."""

import random
import socket
from collections.abc import Iterator

from .errors import ClusterError

HOST = "127.0.0.1"

# Below Linux's ephemeral range: the kernel could hand one of those to another socket during the seconds
# between our choice and the daemon's bind.
_CANDIDATES = range(15_000, 32_000)


def free_ports() -> Iterator[int]:
    """Distinct free ports, in an order that a test's `random.seed` does not fix."""
    for port in random.SystemRandom().sample(_CANDIDATES, 1000):
        try:
            with socket.socket() as probe:
                probe.bind((HOST, port))
        except OSError:
            continue
        yield port
    raise ClusterError(f"found no free port on {HOST}")
