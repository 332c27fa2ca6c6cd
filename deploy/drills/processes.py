"""The sites as local processes."""

import secrets
import sys
from pathlib import Path
from typing import Self

from lab import Lab, LabError, Options
from lab.node import Settings
from lab.plan import Subnet
from lab.process import Process, start_all

from . import link, shell
from .sites import SITES, Action, Sites


class Processes(Lab, Sites):
    async def __aenter__(self) -> Self:
        await super().__aenter__()
        has_store = self.options.redis != "none"
        self.admins = {name: node.admin for name, node in self.nodes.items()}
        self.servers = {each.name: each.address for each in self.store.servers} if has_store else {}
        self.sentinels = {each.name: each.address for each in self.store.sentinels} if has_store else {}
        self.away = {}
        return self

    async def perform(self, action: Action, *names: str) -> None:
        struck = [process for process in self.processes if process.name in names]
        if action is Action.START:
            await start_all(*struck)
            return
        for process in struck:
            if action is not Action.DRAIN:
                {Action.KILL: process.kill, Action.FREEZE: process.freeze, Action.WAKE: process.wake}[
                    action
                ]()
            elif code := await process.stop():
                raise LabError(f"{process.name} exited with {code} after SIGTERM:\n{process.tail()}")

    async def crashed(self) -> list[str]:
        return [process.name for process in self.processes if process.crashed]

    async def log_of(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text(errors="replace")


class _Host(Process):
    """Holds a site's network namespace."""

    def command(self) -> list[str]:
        return ["unshare", "--net", "sleep", "infinity"]

    async def is_ready(self) -> bool:
        return Path(f"/proc/{self.pid}/comm").read_text() == "sleep\n"

    @property
    def entrance(self) -> list[str]:
        return ["nsenter", f"--net=/proc/{self.pid}/ns/net"]


class _Link(Process):
    def __init__(self, name: str, folder: Path, delay: float, far: list[str]) -> None:
        super().__init__(name, folder)
        self._arguments = [str(delay), *far]

    def command(self) -> list[str]:
        return [sys.executable, link.__file__, *self._arguments]

    async def is_ready(self) -> bool:
        return link.READY in self.tail()


class DistantProcesses(Processes):
    """Each site has a network namespace, and a link that delays what goes to the other two.

    It builds a bridge, so the drill itself must be in a namespace of its own: see `ISOLATION`.
    """

    ISOLATION = ("unshare", "--user", "--map-root-user", "--net")
    _PREFIX = "10.112.0"
    _FIRST_HOSTS = (21, 31, 101)  # of the Redis servers, the Sentinels and the nodes

    def __init__(self, options: Options, delay: float) -> None:
        subnet = Subnet()
        subnet.prefix = self._PREFIX
        super().__init__(options, subnet)
        self._delay = delay
        self._hosts: dict[str, _Host] = {}

    async def __aenter__(self) -> Self:
        await _configure([], "link set lo up", "link add core up type bridge")
        await _configure([], *(f"address add {self._PREFIX}.{host}/24 dev core" for host in range(1, 13)))
        return await super().__aenter__()

    async def __aexit__(self, *_: object) -> None:
        await _configure([], *(f"link delete {host.name}" for host in self._hosts.values()))
        await super().__aexit__()
        await _configure([], "link delete core")

    def adopt(self, *processes: Process) -> None:
        for process in processes:
            if host := self._hosts.get(process.name.rpartition("-")[2]):
                process.launcher = host.entrance
        super().adopt(*processes)

    async def _start_all(self) -> None:
        for site in SITES:
            await self._build(site)
        await super()._start_all()

    def _node_settings(self, name: str) -> Settings:
        token = self.folder / "admin-token"
        token.write_text(secrets.token_hex())
        beyond_loopback = {"trusted": f"{self._PREFIX}.0/24", "admin-token-file": str(token)}
        return {**super()._node_settings(name), **beyond_loopback}

    async def _build(self, site: str) -> None:
        host = _Host(f"site-{site}", self.folder)
        self.adopt(host)
        await host.start()
        self._hosts[site] = host
        cable = f"link add {host.name} up master core type veth peer name {link.UPLINK} netns {host.pid}"
        await _configure([], cable)
        own = [f"address add {address}/24 dev {link.UPLINK}" for address in self._addresses(site)]
        await _configure(host.entrance, "link set lo up", f"link set {link.UPLINK} up", *own)
        far = [address for other in SITES if other != site for address in self._addresses(other)]
        delayer = _Link(f"link-{site}", self.folder, self._delay, far)
        self.adopt(delayer)
        await delayer.start()

    def _addresses(self, site: str) -> list[str]:
        return [f"{self._PREFIX}.{first + SITES.index(site)}" for first in self._FIRST_HOSTS]


async def _configure(entrance: list[str], *commands: str) -> None:
    await shell.run(*entrance, "ip", "-batch", "-", feed="\n".join([*commands, ""]))
