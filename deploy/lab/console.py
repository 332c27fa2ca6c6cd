"""What `deploy/demo --keep` offers: calls, transfers and failures by hand."""

import asyncio
import contextlib
import inspect
import os
import signal
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable

from .cluster import Stage
from .network import Call
from .waiting import LabError

HELP = """\
call [NODE]             places an emergency call
transfer CALL [NODE]    moves it to the MSC
hangup CALL             ends it
kill NODE               sends SIGKILL
revive                  starts the nodes that were killed"""
_SETTLING = 0.1  # for the last messages and their copies


class Console:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._shown = stage, time.time()
        self._calls: dict[str, Call] = {}
        commands = (self.call, self.transfer, self.hangup, self.kill, self.revive)
        self._commands: dict[str, Callable[..., Awaitable[str]]] = {each.__name__: each for each in commands}

    async def serve(self) -> None:
        """Goes on until it is cancelled, also after the end of the input."""
        print(f"\n{self._stage.describe()}\n\n{HELP}\n\nThe cluster is up. Ctrl-C stops it.", flush=True)
        async for line in _typed_lines():
            if words := line.split():
                print(await self.obey(*words), end="\n\n", flush=True)

    async def obey(self, name: str, *arguments: str) -> str:
        try:
            command = self._commands[name]
            inspect.signature(command).bind(*arguments)
        except (KeyError, TypeError):
            return HELP
        try:
            result = await command(*arguments)
        except LabError as error:
            result = f"Failed: {error}."
        await asyncio.sleep(_SETTLING)
        since, self._shown = self._shown, time.time()
        has_messages = self._stage.trace.arrows(since=since)
        return f"{self._stage.ladder(since=since)}\n{result}" if has_messages else result

    async def call(self, node: str = "") -> str:
        number = str(len(self._calls) + 1)
        call = self._calls[number] = await self._stage.call(self._node(node))
        return f"Call {number} is up, from {call.who.number} with IMEI {call.who.imei}."

    async def transfer(self, call: str, node: str = "") -> str:
        transfer = await self._stage.move(self._call(call), self._node(node))
        return f"Call {call} moved in {transfer.seconds * 1000:.1f} ms."

    async def hangup(self, call: str) -> str:
        await self._call(call).hang_up()
        return f"Call {call} has ended."

    async def kill(self, node: str) -> str:
        await self._stage.kill_node(self._node(node))
        return f"{node} is killed."

    async def revive(self) -> str:
        await self._stage.revive_nodes()
        return self._stage.describe()

    def _node(self, name: str) -> str:
        if name and name not in self._stage.plan.nodes:
            raise LabError(f"the nodes are {', '.join(self._stage.plan.nodes)}")
        return name

    def _call(self, number: str) -> Call:
        live = [number for number, call in self._calls.items() if not call.serving.ended]
        if number not in live:
            raise LabError(f"the calls that are up: {', '.join(live) or 'none'}")
        return self._calls[number]


async def _typed_lines() -> AsyncIterator[str]:
    """Standard input may be a file, which the loop cannot watch: so a thread reads it."""
    loop, lines = asyncio.get_running_loop(), asyncio.Queue[str]()
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # in the background, a read fails and stops nothing

    def read() -> None:
        with contextlib.suppress(OSError, RuntimeError), os.fdopen(os.dup(0), errors="replace") as typed:
            for line in typed:
                loop.call_soon_threadsafe(lines.put_nowait, line)

    threading.Thread(target=read, daemon=True).start()
    while True:
        yield await lines.get()
