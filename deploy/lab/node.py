"""An eatf-node as a local process, and its HTTP interface."""

import asyncio
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from .process import ROOT, Process
from .sip.message import Address
from .waiting import PATIENCE, LabError, poll

Settings = Mapping[str, str | Sequence[str]]


def node_binary() -> Path:
    return Path(os.environ.get("EATF_NODE") or ROOT / "build/bin/eatf-node")


class Admin:
    """A client of one node's HTTP interface, wherever that node runs."""

    def __init__(self, address: Address, token: str = "") -> None:
        self.address, self._token = address, token

    async def request(self, path: str, method: str = "GET") -> tuple[int, str]:
        """The status and the body. Raises OSError if the node does not answer."""
        head = f"{method} {path} HTTP/1.0\r\nHost: {self.address}\r\nContent-Length: 0\r\n"
        if self._token:
            head += f"Authorization: Bearer {self._token}\r\n"
        async with asyncio.timeout(PATIENCE):
            reader, writer = await asyncio.open_connection(*self.address)
            try:
                writer.write(f"{head}\r\n".encode())
                head, _, body = (await reader.read()).decode().partition("\r\n\r\n")
            finally:
                writer.close()
        if not head:
            raise ConnectionResetError(f"{self.address} closed the connection")
        return int(head.split()[1]), body

    async def metric(self, name: str, **labels: str) -> float:
        """The sum of those samples of a metric that have the given labels."""
        _, text = await self.request("/metrics")
        if not re.search(rf"(?m)^(?:# TYPE )?{name}\b", text):
            raise LabError(f"{self.address} has no metric {name}")
        samples = re.findall(rf"(?m)^{name}(\{{.*\}})? (\S+)$", text)
        wanted = [f'{label}="{value}"' for label, value in labels.items()]
        return sum(float(value) for has, value in samples if all(pair in has for pair in wanted))

    async def has_every_store(self) -> bool:
        """The node is registered, and each Redis of its list takes writes and is filled."""
        _, text = await self.request("/metrics")
        states = re.findall(r"(?m)^eatf_(?:store_up|redis_up|redis_filled)(?:\{.*\})? (\S+)$", text)
        return set(states) == {"1"}

    async def reaches(self, name: str, value: float, limit: float = PATIENCE) -> None:
        async def reached() -> bool:
            return await self.metric(name) == value

        await poll(f"{name} is {value:g} at {self.address}", reached, limit)


class Node(Process):
    def __init__(self, name: str, folder: Path, address: Address, admin: Address, settings: Settings) -> None:
        super().__init__(name, folder)
        self.address, self.admin = address, Admin(admin)
        self.settings: dict[str, str | Sequence[str]] = {
            "node-id": name,
            "listen": [f"udp:{address}", f"tcp:{address}"],
            "admin": str(admin),
            **settings,
        }
        """Changes count from the next start."""
        self.binary = node_binary()

    def command(self) -> list[str]:
        command = [str(self.binary)]
        for name, values in self.settings.items():
            for value in [values] if isinstance(values, str) else values:
                command += [f"--{name}", value]
        return command

    async def is_ready(self) -> bool:
        status, _ = await self.admin.request("/readyz")
        return status == 200

    async def joined(self, limit: float = PATIENCE) -> None:
        """Waits until the node is registered in Redis."""
        await self.admin.reaches("eatf_store_up", 1, limit)

    async def has_every_store(self, limit: float = PATIENCE) -> None:
        await poll(f"{self.name} has every store, and each is filled", self.admin.has_every_store, limit)
