"""A whole lab on loopback: Redis, nodes and CSCFs as local processes, and the parties."""

import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from string import ascii_lowercase, digits
from typing import Literal, Self

from .cscf import Cscf
from .network import Call, Network
from .node import Node, Settings, node_binary
from .plan import E_STN_SR, STN_POOL, Plan, Subnet
from .process import Process, start_all
from .store import Layout, Store
from .waiting import PATIENCE, LabError, expect, poll

# Not the usual ports, which a server on this machine may hold on every address.
_SIP_PORT, _ADMIN_PORT, _CAPTURE_PORT = 15060, 19060, 19061
_FIRST_NODE = 101


@dataclass(frozen=True)
class Options:
    nodes: int = 3
    redis: Literal["none"] | Layout = "single"
    """With "sites", each node's site has a Redis, for the setting site-redis."""
    stores: int = 0
    """With "sites", how many sites have a Redis, if not as many as have a node."""
    redis_password: str = ""
    redis_acl: bool = False
    """The users of deploy/redis/*-users.conf in place of one password, on the Sentinels too."""
    down_after_ms: int = 0
    """How long the Sentinels bear a silent primary; 0 for the value in their file."""
    cscfs: bool = True
    """Without them the parties talk straight to the nodes."""
    capture: bool = True
    """Whether the CSCFs copy their messages to the trace."""
    history: bool = False
    """Whether each node keeps its ended calls, in a file of the lab's folder."""
    capture_nodes: bool = False
    """Whether the nodes do too, which shows what they say to each other."""
    numbers: bool = False
    """Adds the STN pool, the E-RUA, the location function and the MGCFs."""
    failover_ms: int = 300
    """How long a CSCF waits for a node's first response."""
    settings: Settings = field(default_factory=dict)
    """More settings for every node, by the names of their flags."""
    binaries: Mapping[str, Path] = field(default_factory=dict)
    """By node: another build than EATF_NODE, such as the last release."""


class Stage(Network, ABC):
    """All that a flow needs of a running cluster, wherever it runs."""

    async def owner_of(self, call: Call) -> str:
        """The node that anchored an answered call."""
        route = " ".join(call.handset.dialog.routes)
        return next(name for name, address in self.plan.nodes.items() if f"sip:{address}" in route)

    @abstractmethod
    async def kill_node(self, name: str) -> None: ...

    @abstractmethod
    async def revive_nodes(self) -> None:
        """Starts those that were killed."""

    @abstractmethod
    async def emptied(self) -> None:
        """Waits until no running node has a session."""

    def check_health(self) -> None:
        """Raises LabError if a party was wronged, or a process has crashed."""
        expect(not self.faults, f"the parties see no fault: {self.faults}")

    def logs(self, lines: int = 30) -> str:  # noqa: ARG002
        """The last lines of each process, where they can be had."""
        return ""

    @abstractmethod
    def describe(self) -> str:
        """What runs where, for someone who wants to play with it."""


class Lab(Stage):
    """Use it as `async with`. The nodes are `node-a`, `node-b` and so on, each in its own site."""

    def __init__(self, options: Options | None = None, subnet: Subnet | None = None) -> None:
        self.options = options or Options()
        self.subnet = subnet or Subnet()
        super().__init__(self._make_plan())
        self.processes: list[Process] = []
        self.nodes: dict[str, Node] = {}
        self.cscfs: list[Cscf] = []
        self._cleanup = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as cleanup:
            cleanup.callback(self.subnet.close)
            self.folder = Path(tempfile.mkdtemp(prefix="eatf-lab-"))
            cleanup.callback(shutil.rmtree, self.folder, ignore_errors=True)
            cleanup.push_async_callback(self.subnet.disconnect)
            await self.subnet.connect(self.folder)
            await super().__aenter__()
            cleanup.push_async_callback(super().__aexit__)
            cleanup.callback(self._kill_all)
            await self._start_all()
            self._cleanup = cleanup.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._cleanup.aclose()

    def adopt(self, *processes: Process) -> None:
        """Takes processes that have yet to start. They are watched, and killed at the end."""
        for process in processes:
            process.launcher = [*self.subnet.entrance(process.name), *process.launcher]
        self.processes += processes

    def at_exit(self, close: Callable[[], object]) -> None:
        """For a socket on the lab's addresses, which go to another lab next."""
        self._cleanup.callback(close)

    async def total(self, metric: str, **labels: str) -> float:
        """A metric's sum over the running nodes, none of which may be frozen."""
        running = [node for node in self.nodes.values() if node.pid]
        return sum([await node.admin.metric(metric, **labels) for node in running])

    async def emptied(self, limit: float = PATIENCE) -> None:
        async def empty() -> bool:
            return await self.total("eatf_sessions") == 0

        await poll("no node has a session left", empty, limit)

    async def filled(self, limit: float = PATIENCE) -> None:
        """Waits until the running nodes could bear the loss of any store."""
        for node in self.nodes.values():
            if node.pid:
                await node.has_every_store(limit)

    async def kill_node(self, name: str) -> None:
        self.nodes[name].kill()

    async def revive_nodes(self) -> None:
        dead = [node for node in self.nodes.values() if not node.pid]
        await start_all(*dead)
        for node in dead if self.options.redis != "none" else ():
            await node.joined()

    def describe(self) -> str:
        lines = [
            f"{node.name:8}sip:{node.address}  http://{node.admin.address}/  pid {node.pid or '-'}"
            for node in self.nodes.values()
        ]
        lines += [f"{cscf.name:8}sip:{cscf.address}" for cscf in self.cscfs]
        lines += [f"{'psap':8}sip:{self.plan.psap}  answers every call"]
        lines += [f"{'redis':8}{self.store.url}"] if self.options.redis != "none" else []
        return "\n".join([*lines, f"{'logs':8}{self.folder}"])

    def check_health(self) -> None:
        for process in self.processes:
            expect(not process.crashed, f"{process.name} still runs. Its log:\n{process.tail()}")
        super().check_health()

    def logs(self, lines: int = 30) -> str:
        return "\n".join(f"--- {each.name}\n{each.tail(lines)}" for each in self.processes)

    def _make_plan(self) -> Plan:
        options = self.options
        sip = partial(self.subnet.address, port=_SIP_PORT)
        sites = [*ascii_lowercase, *digits][: options.nodes]
        return Plan(
            nodes={f"node-{site}": sip(_FIRST_NODE + number) for number, site in enumerate(sites)},
            handset=sip(2),
            msc=sip(3),
            psap=sip(4),
            ecscf=sip(11) if options.cscfs else None,
            icscf=sip(12) if options.cscfs else None,
            capture=self.subnet.address(1, _CAPTURE_PORT) if options.capture else None,
            lrf=sip(5) if options.numbers else None,
            mgcf=sip(6) if options.numbers else None,
            psap_mgcf=sip(7) if options.numbers else None,
        )

    async def _start_all(self) -> None:
        options, plan = self.options, self.plan
        if options.nodes and not node_binary().exists():
            raise LabError(f"{node_binary()} is missing: run deploy/build, or set EATF_NODE")
        if options.redis != "none":
            self.store = Store(
                self.folder,
                self.subnet,
                layout=options.redis,
                sites=options.stores or options.nodes,
                password=options.redis_password,
                acl=options.redis_acl,
                down_after_ms=options.down_after_ms,
            )
            self.adopt(*self.store.servers, *self.store.sentinels)
            await self.store.start()
        for host, (name, address) in enumerate(plan.nodes.items(), _FIRST_NODE):
            admin, settings = self.subnet.address(host, _ADMIN_PORT), self._node_settings(name)
            self.nodes[name] = Node(name, self.folder, address, admin, settings)
            self.nodes[name].binary = options.binaries.get(name, node_binary())
        for name, cscf in {"ecscf": plan.ecscf, "icscf": plan.icscf}.items():
            if cscf:
                self.cscfs.append(Cscf(name, self.folder, cscf, plan, options.failover_ms))
        self.adopt(*self.nodes.values(), *self.cscfs)
        await self.revive_nodes()
        await start_all(*self.cscfs)
        if options.redis == "sites":
            await self.filled()

    def _node_settings(self, name: str) -> Settings:
        options = self.options
        settings = {"e-stn-sr": E_STN_SR, "site": name.replace("node", "site")}
        settings["peer"] = ",".join(f"sip:{address}" for address in self.plan.nodes.values())
        if options.redis != "none":
            settings[self.store.setting] = self.store.url
        if options.redis_password or options.redis_acl:
            secret = self.folder / "redis-password"
            secret.write_text(self.store.secret("node"))
            settings["redis-password-file"] = str(secret)
        if options.capture_nodes and self.plan.capture:
            settings |= {"hep": str(self.plan.capture), "hep-id": str(self.trace.hep_ids[name])}
        if options.history:
            settings["history"] = str(self.folder / f"{name}.db")
        if options.numbers:
            settings["stn-pool"] = STN_POOL
        if options.numbers and self.plan.ecscf:
            settings["e-rua-route"] = f"sip:{self.plan.ecscf};lr"
        return {**settings, **options.settings}

    def _kill_all(self) -> None:
        for process in reversed(self.processes):
            process.kill()
