"""Drives bench-load, whose source is in load/."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from subprocess import PIPE

from lab import LabError
from lab.node import node_binary
from lab.waiting import expect

_LONGEST_ANSWER = 64 << 20


def tool(name: str) -> Path:
    path = node_binary().with_name(f"bench-{name}")
    if not path.exists():
        raise LabError(f"{path} is missing: build with -DEATF_BENCH=ON")
    return path


@dataclass(frozen=True, kw_only=True)
class Order:
    """As `struct order` in load/load.h."""

    calls: int = 0
    moves: int = 0
    rate: int
    hold: int = 0
    transfer_every: int = 0
    refuse_every: int = 0
    at: int = 0
    via: int = 0


@dataclass(frozen=True)
class Tally:
    done: int
    shed: int
    failed: int
    redirected: int
    repeated: int
    seconds: float
    """That it took to offer the calls."""
    transfer_ms: list[float]

    @property
    def is_clean(self) -> bool:
        return not self.shed and not self.failed


class Load:
    def __init__(self, child: asyncio.subprocess.Process) -> None:
        self._child = child

    async def attempt(self, order: Order) -> Tally:
        assert self._child.stdin
        assert self._child.stdout
        self._child.stdin.write(f"{' '.join(map(str, astuple(order)))}\n".encode())
        line = await self._child.stdout.readline()
        expect(line, f"the load carries out {order}")
        return Tally(**json.loads(line))

    async def run(self, order: Order) -> Tally:
        """Every call must succeed."""
        tally = await self.attempt(order)
        expect(tally.is_clean, f"no call fails, but {tally.failed} did and {tally.shed} were shed: {order}")
        return tally


@contextlib.asynccontextmanager
async def running(command: Sequence[str]) -> AsyncIterator[Load]:
    """It tells standard error why the first few calls of an order failed."""
    child = await asyncio.create_subprocess_exec(
        *("setpriv", "--pdeathsig", "KILL", *command),
        stdin=PIPE,
        stdout=PIPE,
        limit=_LONGEST_ANSWER,
        start_new_session=True,
    )
    try:
        yield Load(child)
    finally:
        with contextlib.suppress(ProcessLookupError):
            child.kill()
        await child.wait()
