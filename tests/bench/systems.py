"""The systems that are compared, each in a lab of its own, and what the kernel says that they use."""

import asyncio
import contextlib
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractAsyncContextManager
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple

from lab import Lab, LabError, Options
from lab.node import Settings
from lab.plan import Subnet
from lab.process import ROOT, Process
from lab.sip.message import Address
from lab.waiting import expect

from .load import Load, running, tool

_PORT = 15060
_PEER_HOST, _FIRST_LOAD_HOST = 100, 200
_PROXY_FILE = Path(__file__).with_name("proxy.cfg")


class Kind(NamedTuple):
    server: Literal["relay", "Kamailio", "node"]
    stores: int = 0
    """One is the setting `redis`, and more are `site-redis`."""
    is_release: bool = False

    def __str__(self) -> str:
        stores = {0: "", 1: " with one Redis"}.get(self.stores, f" with {self.stores} stores")
        return f"{'released ' if self.is_release else ''}{self.server}{stores}"

    @property
    def linger(self) -> float:
        """Seconds until a call's transactions are gone: RFC 3261's 64 * T1, or Kamailio's wait timer."""
        return {"relay": 0, "Kamailio": 7, "node": 33}[self.server]


RELAY, KAMAILIO, NODE = Kind("relay"), Kind("Kamailio"), Kind("node")
KAMAILIO_REDIS, NODE_REDIS = Kind("Kamailio", 1), Kind("node", 1)
NODE_SITES = Kind("node", 3)


@cache
def released_node() -> Path:
    built = subprocess.run([ROOT / "tests/build-release"], stdout=subprocess.PIPE, text=True, check=False)
    expect(not built.returncode, "the release can be built")
    return Path(built.stdout.strip()) / "bin/eatf-node"


class _Peer(Process):
    orphan_signal = "TERM"  # so that Kamailio ends its workers

    def __init__(self, name: str, folder: Path, address: Address, command: list[str]) -> None:
        super().__init__(name, folder)
        self._command = command
        octets = bytes(map(int, reversed(address.host.split("."))))
        self._socket = f"{octets.hex().upper()}:{address.port:04X}"

    def command(self) -> list[str]:
        return self._command

    async def is_ready(self) -> bool:
        return self._socket in Path("/proc/net/udp").read_text()


class System(Lab):
    """With `pinned`, the first server and Redis share one core, and all else has another."""

    def __init__(
        self,
        kind: Kind,
        *,
        nodes: int = 1,
        pinned: bool = False,
        settings: Settings | None = None,
        subnet: Subnet | None = None,
    ) -> None:
        super().__init__(
            Options(
                nodes=nodes if kind.server == "node" else 0,
                redis="sites" if kind.stores > 1 else "single" if kind.stores else "none",
                stores=kind.stores,
                binaries={"node-a": released_node()} if kind.is_release else {},
                cscfs=False,
                capture=False,
                settings={"log-level": "warning", **(settings or {})},
            ),
            subnet,
        )
        self.kind, self._fleets = kind, 0
        self._cores = sorted(os.sched_getaffinity(0))[-2:] if pinned else []
        if len(self._cores) == 1:
            raise LabError("this benchmark needs two cores")

    async def __aexit__(self, *error: object) -> None:
        if error[0] is LabError:
            print(self.logs(5), file=sys.stderr)
        await super().__aexit__()

    @property
    def server(self) -> Process:
        return self.nodes["node-a"] if self.nodes else self.processes[-1]

    @property
    def redis(self) -> list[Process]:
        return list(self.store.servers) if self.kind.stores else []

    def adopt(self, *processes: Process) -> None:
        for process in processes:
            process.launcher = self._pin(is_measured=process.name not in {"node-b", "node-c"})
        super().adopt(*processes)

    def load(self, *nodes: str) -> AbstractAsyncContextManager[Load]:
        """Parties of their own, that call these nodes, or all."""
        self._fleets += 1
        servers = [self.plan.nodes[name].host for name in nodes or self.nodes] or [self._host(_PEER_HOST)]
        command = [str(tool("load")), str(self._fleets), *self._parties(self._fleets), *servers]
        return running([*self._pin(is_measured=False), *command])

    async def redis_bytes(self) -> int:
        """Of the store that has most."""
        sizes = []
        for server in self.store.servers:
            info = await server.ask("INFO", "memory")
            assert isinstance(info, bytes)
            sizes.append(int(re.findall(rb"used_memory:(\d+)", info)[0]))
        return max(sizes)

    async def _start_all(self) -> None:
        await super()._start_all()
        if not self.nodes:
            address = Address(self._host(_PEER_HOST), _PORT)
            self.adopt(_Peer(self.kind.server, self.folder, address, self._peer_command(address)))
            await self.server.start()
            await asyncio.sleep(1)  # Kamailio binds its socket before its workers run

    def _peer_command(self, address: Address) -> list[str]:
        if self.kind == RELAY:
            handset, _, psap = self._parties(1)
            return [str(tool("relay")), address.host, handset, psap]
        command = [
            "kamailio",
            "-DD",
            "-E",
            "-f",
            str(_PROXY_FILE),
            "-l",
            f"udp:{address}",
            "-Y",
            str(self.folder),
        ]
        command += ["-m", "4096", "-x", "fm", "-X", "fm"]
        return [*command, "-A", f'REDIS="{self.store.url}/0"'] if self.kind.stores else command

    def _node_settings(self, name: str) -> Settings:
        return {**super()._node_settings(name), "listen": f"udp:{self.plan.nodes[name]}"}

    def _pin(self, *, is_measured: bool) -> list[str]:
        return ["taskset", "--cpu-list", str(self._cores[is_measured])] if self._cores else []

    def _host(self, number: int) -> str:
        return self.subnet.address(number, _PORT).host

    def _parties(self, fleet: int) -> list[str]:
        return [self._host(_FIRST_LOAD_HOST + 3 * fleet + role) for role in range(3)]


def _members(process: Process) -> Iterator[int]:
    """It and its workers."""
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[2]) == process.pid:
                yield int(stat.parent.name)


def cpu_microseconds(*processes: Process) -> float:
    """User and system time, from the clock that clock_getcpuclockid(3) names."""
    clocks = [~pid << 3 | 2 for process in processes for pid in _members(process)]
    return sum(map(time.clock_gettime, clocks)) * 1e6


def resident_bytes(process: Process) -> int:
    """Without files, whose share changes with the other programs that map them."""
    rollups = [Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in _members(process)]
    return 1024 * sum(
        int(size) for text in rollups for size in re.findall(r"(?m)^Pss_(?:Anon|Shmem):\s+(\d+)", text)
    )
