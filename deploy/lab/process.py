"""A program that the lab runs, and can kill, freeze, wake and restart."""

import asyncio
import contextlib
import os
import signal
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

from .waiting import PATIENCE, LabError, poll

ROOT = Path(__file__).resolve().parents[2]


class Process(ABC):
    orphan_signal = "KILL"
    """What the kernel sends it should the lab die without cleaning up."""
    launcher: Sequence[str] = ()
    """A command that executes the rest of its line, say in another network namespace."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.log = name, folder / f"{name}.log"
        self._child: subprocess.Popen[bytes] | None = None

    @abstractmethod
    def command(self) -> list[str]: ...

    @abstractmethod
    async def is_ready(self) -> bool: ...

    @property
    def pid(self) -> int:
        """0 once the lab has ended it."""
        return self._child.pid if self._child else 0

    @property
    def crashed(self) -> bool:
        """It has exited, and not because the lab ended it."""
        return self._child is not None and self._child.poll() is not None

    async def start(self) -> None:
        async def settled() -> bool:
            if self.crashed:
                raise LabError(f"{self.name} exited at its start:\n{self.tail()}")
            return await self.is_ready()

        self._spawn([*self.launcher, "setpriv", "--pdeathsig", self.orphan_signal, *self.command()])
        await poll(f"{self.name} is ready", settled)

    def kill(self) -> None:
        self._signal(signal.SIGKILL)
        if self._child:
            self._child.wait()
        self._child = None

    async def stop(self, limit: float = 2 * PATIENCE) -> int:
        """Sends SIGTERM, and gives the exit code."""
        child = self._child
        if not child:
            raise LabError(f"{self.name} is not running")

        async def exited() -> bool:
            return child.poll() is not None

        child.terminate()
        await poll(f"{self.name} exits", exited, limit)
        self._child = None
        return child.returncode

    async def restart(self) -> None:
        self.kill()
        await self.start()

    def freeze(self) -> None:
        self._signal(signal.SIGSTOP)

    def wake(self) -> None:
        self._signal(signal.SIGCONT)

    def tail(self, lines: int = 30) -> str:
        text = self.log.read_text(errors="replace") if self.log.exists() else ""
        return "\n".join(text.splitlines()[-lines:])

    def _spawn(self, command: list[str]) -> None:
        """In a process group of its own, so that Ctrl-C reaches the lab alone."""
        inherited = {name: text for name, text in os.environ.items() if not name.startswith("EATF_")}
        inherited["PATH"] = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin"
        with self.log.open("ab") as log:
            self._child = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=inherited,
                start_new_session=True,
            )

    def _signal(self, number: int) -> None:
        if self._child:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._child.pid, number)


async def start_all(*processes: Process) -> None:
    results = await asyncio.gather(*(each.start() for each in processes), return_exceptions=True)
    for result in results:
        if result:
            raise result
