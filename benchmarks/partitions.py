"""Cuts the network between one process and Redis. It works on Linux, in a network namespace of its own.

Each process reaches Redis at a loopback address of its own, and a routing rule drops that address's packets.
"""

import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

OUTER = "BENCHMARK_OUTER_NETWORK"
DIRECTIONS = {"calls": "to", "replies": "from"}  # with only its replies lost, a write lands and nobody hears of it


def enter_own_network() -> None:
    """Start this program again in a namespace that has only loopback, and that ends with it."""
    if OUTER not in os.environ:
        os.environ[OUTER] = _namespace()
        os.execvp("unshare", ["unshare", "--map-root-user", "--net", sys.executable, *sys.orig_argv[1:]])
    _ip("link set lo up")
    _ip("rule add pref 10 lookup local")  # so that another rule can come before it
    _ip("rule del pref 0")


@contextmanager
def cut(address: str, lost: str) -> Iterator[None]:
    _ip(f"rule add pref 1 {DIRECTIONS[lost]} {address} blackhole")
    try:
        yield
    finally:
        _ip("rule del pref 1")


def _namespace() -> str:
    return os.readlink("/proc/self/ns/net")


def _ip(words: str) -> None:
    if os.environ.get(OUTER, _namespace()) == _namespace() or len(socket.if_nameindex()) > 1:
        raise RuntimeError("The network is changed only in the benchmark's own namespace.")
    subprocess.run(["ip", *words.split()], check=True)
