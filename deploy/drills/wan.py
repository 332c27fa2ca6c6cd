"""A network namespace for each site, with links between them that can be slow, lossy or cut.

It builds a bridge, so the program that uses it must be in a namespace of its own: see `isolate`.
The addresses stay those of loopback, which the kernel routes between namespaces once it is told to.
"""

import os
import subprocess
import sys
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from lab.plan import Subnet
from lab.process import Process
from lab.waiting import LabError

from . import link, shell

_ISOLATED = "EATF_DRILL_ISOLATED"
_ISOLATIONS = (("unshare", "--net"), ("unshare", "--user", "--map-root-user", "--net"))
_CORE_HOSTS = (*range(1, 13), *range(200, 216))  # the parties, the CSCFs and the benchmark's load
_FIRST_HOSTS = (101, 21, 31)  # of the nodes, the Redis servers and the Sentinels
# Else it takes that of one of its ports, and a cut that changes it would cut the other sites off too.
_BRIDGE_MAC = "02:00:00:00:00:01"
_LOSS_STEPS = 10_000
_ROUTE_LOOPBACK = "echo 1 >/proc/sys/net/ipv4/conf/all/route_localnet"


class Links(NamedTuple):
    delay: float = 0
    """Seconds each way between two sites."""
    loss: float = 0
    """The share of packets that are lost on the way to a site or from it."""

    def loss_rules(self, other_sites: Collection[str]) -> str:
        """For nft, in a site's namespace. A packet for another site runs its risk there, and only once.

        A sender would be told of a drop in its own kernel, so one that leaves is spoilt instead.
        """
        unlucky = f"numgen random mod {_LOSS_STEPS} < {round(self.loss * _LOSS_STEPS)}"
        outward = f"oifname {link.UPLINK} ip daddr != {{ {', '.join(other_sites)} }}"
        return f"""table ip loss {{
            chain in {{ type filter hook input priority 0; iifname {link.UPLINK} {unlucky} drop; }}
            chain out {{ type filter hook postrouting priority 0; {outward} {unlucky} ip daddr set 0.0.0.0; }}
        }}"""


def isolation() -> tuple[str, ...]:
    """The start of a command that runs in a new network namespace, or () if there can be none."""
    test = ["sh", "-c", f"test -w /dev/net/tun && {_ROUTE_LOOPBACK}"]
    works = (way for way in _ISOLATIONS if not subprocess.run([*way, *test], capture_output=True).returncode)
    return next(works, ())


def isolate() -> bool:
    """Starts this program again in a network namespace of its own. Returns False if it cannot."""
    if _ISOLATED not in os.environ and (way := isolation()):
        start = 'PATH=$PATH:/usr/sbin ip link set lo up && exec "$@"'
        os.execvpe(way[0], [*way, "sh", "-c", start, "-", *sys.orig_argv], os.environ | {_ISOLATED: "1"})
    return _ISOLATED in os.environ


class _Host(Process):
    """Holds a site's network namespace."""

    def command(self) -> list[str]:
        return ["unshare", "--net", "sleep", "infinity"]

    async def is_ready(self) -> bool:
        return Path(f"/proc/{self.pid}/comm").read_text() == "sleep\n"


class _Link(Process):
    def __init__(self, name: str, folder: Path, delay: float, far: list[str]) -> None:
        super().__init__(name, folder)
        self._arguments = [str(delay), *far]

    def command(self) -> list[str]:
        return [sys.executable, link.__file__, *self._arguments]

    async def is_ready(self) -> bool:
        return link.READY in self.tail()


class Wan(Subnet):
    """A program runs at the site that ends its name, as `redis-b` does. All others run at the bridge."""

    def __init__(self, sites: str, links: Links, mtu: int = 1500) -> None:
        if _ISOLATED not in os.environ:
            raise LabError("links between sites need network namespaces and /dev/net/tun: try it with sudo")
        super().__init__()
        self._sites, self._links, self._mtu = sites, links, mtu
        self._hosts: dict[str, _Host] = {}
        self._delayers: list[_Link] = []

    async def connect(self, folder: Path) -> None:
        own = [f"{self.prefix}.{host}" for host in _CORE_HOSTS]
        await _give_addresses(
            [], "core", own, f"link add core address {_BRIDGE_MAC} mtu {self._mtu} type bridge"
        )
        for site in self._sites:
            await self._build(site, folder)

    async def disconnect(self) -> None:
        devices = [*(host.name for host in self._hosts.values()), "core"]
        try:
            await _configure(
                [], *(f"link delete {name}" for name in devices), "address add 127.0.0.1/8 dev lo"
            )
        finally:
            for process in (*self._delayers, *self._hosts.values()):
                process.kill()

    def entrance(self, name: str) -> list[str]:
        host = self._hosts.get(name.rpartition("-")[2])
        return ["nsenter", f"--net=/proc/{host.pid}/ns/net"] if host else []

    async def set_cut(self, site: str, *, is_cut: bool) -> None:
        """The site's own link stays up, so it learns nothing from its kernel."""
        await _configure([], f"link set {site} {'nomaster' if is_cut else 'master core'}")

    async def _build(self, site: str, folder: Path) -> None:
        host = self._hosts[site] = _Host(f"site-{site}", folder)
        await host.start()
        inside, mtu = self.entrance(host.name), f"mtu {self._mtu}"
        peer = f"peer name {link.UPLINK} {mtu} netns {host.pid}"
        await _configure([], f"link add {host.name} {mtu} up master core type veth {peer}")
        await _give_addresses(inside, link.UPLINK, self._addresses(site), "link set lo up")
        far = [address for other in self._sites if other != site for address in self._addresses(other)]
        if self._links.loss:
            await shell.run(*inside, "nft", self._links.loss_rules(far))
        if self._links.delay:
            delayer = _Link(f"link-{site}", folder, self._links.delay, far)
            delayer.launcher = inside
            self._delayers.append(delayer)
            await delayer.start()

    def _addresses(self, site: str) -> list[str]:
        return [f"{self.prefix}.{first + self._sites.index(site)}" for first in _FIRST_HOSTS]


async def _give_addresses(entrance: list[str], device: str, addresses: list[str], first: str) -> None:
    """As long as `lo` has all of 127/8, no packet for it leaves the namespace."""
    await shell.run(*entrance, "sh", "-c", _ROUTE_LOOPBACK)
    commands = [first, "address delete 127.0.0.1/8 dev lo", f"link set {device} up"]
    commands += [f"address add {address}/24 dev {device} scope global" for address in addresses]
    await _configure(entrance, *commands)


async def _configure(entrance: list[str], *commands: str) -> None:
    await shell.run(*entrance, "ip", "-batch", "-", feed="\n".join([*commands, ""]))
