"""The sites as local processes."""

from typing import Self

from lab import Lab, LabError
from lab.process import Process, start_all

from .sites import Action, Sites
from .wan import Wan

_SIGNALS = {Action.KILL: Process.kill, Action.FREEZE: Process.freeze, Action.WAKE: Process.wake}


class Processes(Lab, Sites):
    """A site can be cut off only if the subnet is a `Wan`."""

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
        if action in {Action.CUT, Action.JOIN}:
            assert isinstance(self.subnet, Wan)
            for site in names:
                await self.subnet.set_cut(site, is_cut=action is Action.CUT)
        elif action is Action.START:
            await start_all(*struck)
        elif action is Action.DRAIN:
            for process in struck:
                if code := await process.stop():
                    raise LabError(f"{process.name} exited with {code} after SIGTERM:\n{process.tail()}")
        else:
            for process in struck:
                _SIGNALS[action](process)

    async def crashed(self) -> list[str]:
        return [process.name for process in self.processes if process.crashed]

    async def logs_by_name(self) -> dict[str, str]:
        return {process.name: process.log.read_text(errors="replace") for process in self.processes}
