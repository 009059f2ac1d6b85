"""Two hosts on one machine: network namespaces, joined by a cable of 1 Gbit/s that loses packets."""

import ctypes
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from hamp_ros.errors import HampError

_ADDRESSES = {"cameras": "10.99.0.1/24", "control": "10.99.0.2/24"}
_NETWORK_NAMESPACE = 0x40000000  # CLONE_NEWNET


class TwoHosts:
    """Neither host has a route to anything but the other."""

    def __init__(self, loss: float) -> None:
        """`loss` is the share of the packets that each host drops."""
        if os.geteuid() or not all(map(shutil.which, ("ip", "tc", "nft"))):
            raise HampError("two hosts on one machine need root, iproute2 and nftables")
        self._lost, self._names = round(100_000 * loss), {host: f"hamp-{host}-{os.getpid()}" for host in _ADDRESSES}

    def __enter__(self) -> Self:
        try:
            for name in self._names.values():
                _run(f"ip netns add {name}")
            _run("ip link add eth0 netns {cameras} type veth peer name eth0 netns {control}".format(**self._names))
            for host, name in self._names.items():
                for line in (
                    f"ip address add {_ADDRESSES[host]} dev eth0",
                    "ip link set lo up",
                    "ip link set eth0 up",
                    "ip route add 224.0.0.0/4 dev eth0",
                    "tc qdisc add dev eth0 root tbf rate 1gbit burst 128kb latency 20ms",
                    "nft add table ip cable",
                    "nft add chain ip cable loss { type filter hook prerouting priority 0 ; }",
                    f"nft add rule ip cable loss iifname eth0 numgen random mod 100000 < {self._lost} drop",
                ):
                    _run(f"ip netns exec {name} {line}")
        except HampError:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        for name in self._names.values():
            subprocess.run(["ip", "netns", "delete", name], check=False, capture_output=True)

    @contextmanager
    def on(self, host: str) -> Iterator[None]:
        """The sockets and processes that this thread makes meanwhile are that host's."""
        with open("/proc/thread-self/ns/net") as before, open(f"/run/netns/{self._names[host]}") as there:
            _enter(there.fileno())
            try:
                yield
            finally:
                _enter(before.fileno())

    def plug(self, plugged: bool) -> None:
        """Pull the cable at the cameras' end, or put it back."""
        _run(f"ip -n {self._names['cameras']} link set eth0 {'up' if plugged else 'down'}")
        if plugged:
            _run(f"ip -n {self._names['cameras']} route replace 224.0.0.0/4 dev eth0")


def _enter(namespace: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(namespace, _NETWORK_NAMESPACE):
        raise HampError(f"a network namespace cannot be entered: {os.strerror(ctypes.get_errno())}")


def _run(line: str) -> None:
    if (done := subprocess.run(line.split(), capture_output=True, text=True, check=False)).returncode:
        raise HampError(f"`{line}` failed: {done.stderr.strip()}")
