"""Two or three sites that a drill can strike, wherever they run."""

import asyncio
import re
from abc import abstractmethod
from enum import Enum
from typing import cast

from lab.cluster import Stage
from lab.node import Admin
from lab.sip.message import Address
from lab.store import GROUP, ask
from lab.waiting import LabError, poll

_RECOVERY_LIMIT = 60.0
_LIVE_RECORDS = """
local records = {}
for _, key in ipairs(redis.call('KEYS', 'eatf:session:*')) do
    local value = redis.call('GET', key)
    if not value:match('^[^\\n]*'):find(' ended') then records[#records + 1] = { key, value } end
end
return records
"""


class Action(Enum):
    KILL = "killed"
    DRAIN = "drained"
    START = "started"
    FREEZE = "frozen"
    WAKE = "woken"
    CUT = "cut off"
    JOIN = "joined again"


_REMEDIES = {
    Action.KILL: Action.START,
    Action.DRAIN: Action.START,
    Action.FREEZE: Action.WAKE,
    Action.CUT: Action.JOIN,
}


class Sites(Stage):
    """Site `a` has `node-a`, `redis-a` and perhaps `sentinel-a`, and is cut off as `site-a`."""

    admins: dict[str, Admin]
    servers: dict[str, Address]
    sentinels: dict[str, Address]
    away: dict[str, Action]
    """What has been struck, and how."""
    strikes_slowly = False
    """Whether a strike takes effect at an unknown moment while `perform` runs."""

    @abstractmethod
    async def perform(self, action: Action, *names: str) -> None:
        """Returns once it has taken effect."""

    @abstractmethod
    async def crashed(self) -> list[str]:
        """The programs that have ended of their own accord."""

    @abstractmethod
    async def logs_by_name(self) -> dict[str, str]: ...

    @property
    def stores(self) -> list[str]:
        return list(self.servers)

    def programs_at(self, site: str) -> list[str]:
        return [name for name in (*self.admins, *self.stores, *self.sentinels) if name[-1] == site]

    async def kill_node(self, name: str) -> None:
        self.away[name] = Action.KILL
        await self.perform(Action.KILL, name)

    async def revive_nodes(self) -> None:
        await self.restore()
        await self.recovered()

    async def emptied(self) -> None:
        async def empty() -> bool:
            return not await self.sessions()

        await poll("no node has a session left", empty)

    async def do(self, action: Action, *names: str) -> None:
        self.trace.note(f"{', '.join(names)} {action.value}")
        for name in names:
            if action in _REMEDIES:
                self.away[name] = action
            else:
                del self.away[name]
        await self.perform(action, *names)

    def since_strike(self, when: float) -> float | None:
        """Seconds from the last fault before that moment."""
        strikes = tuple(action.value for action in _REMEDIES)
        earlier = [note.when for note in self.trace.notes if note.when < when and note.text.endswith(strikes)]
        return when - earlier[-1] if earlier else None

    async def restore(self) -> None:
        """Undoes every strike."""
        for strike, remedy in _REMEDIES.items():
            if names := [name for name, how in self.away.items() if how is strike]:
                await self.do(remedy, *names)

    async def primary_site(self) -> str:
        """By the first Sentinel that is there."""
        sentinel = next(address for name, address in self.sentinels.items() if self.is_there(name))
        reply = await ask(sentinel, "SENTINEL", "get-master-addr-by-name", GROUP)
        host = reply[0] if isinstance(reply, list) else None
        return next(name[-1] for name, address in self.servers.items() if address.host.encode() == host)

    async def recovered(self) -> None:
        """Waits until the cluster could bear the next fault."""
        if self.sentinels:
            whole = "Redis has a primary, two replicas and three Sentinels"
            await poll(whole, self._is_whole, _RECOVERY_LIMIT)
        for name, admin in self.admins.items():
            if self.stores:
                await poll(
                    f"{name} has every store, and each is filled", admin.has_every_store, _RECOVERY_LIMIT
                )
            else:
                await admin.reaches("eatf_store_up", 0, _RECOVERY_LIMIT)

    async def sessions(self) -> int:
        present = [admin for name, admin in self.admins.items() if self.is_there(name)]
        return int(sum([await admin.metric("eatf_sessions") for admin in present]))

    async def records(self) -> list[bytes]:
        """What any store has of calls that have not ended, once for each call."""
        names = (
            [f"redis-{await self.primary_site()}"] if self.sentinels else filter(self.is_there, self.servers)
        )
        records: dict[bytes, bytes] = {}
        for name in names:
            reply = await ask(self.servers[name], "EVAL_RO", _LIVE_RECORDS, "0")
            if not isinstance(reply, list):
                raise LabError(f"{name} did not list its records")
            records |= dict(cast("list[tuple[bytes, bytes]]", reply))
        return list(records.values())

    def is_there(self, name: str) -> bool:
        return name not in self.away and f"site-{name[-1]}" not in self.away

    async def _is_whole(self) -> bool:
        primary = self.servers[f"redis-{await self.primary_site()}"]
        expected = dict.fromkeys(self.servers.values(), "master_link_status:up")
        expected[primary] = "min_slaves_good_slaves:2"
        for address in self.sentinels.values():
            expected[address] = f"status=ok,address={re.escape(str(primary))},slaves=2,sentinels=3"
        for address, pattern in expected.items():
            info = await ask(address, "INFO", "replication", "sentinel")
            if not (isinstance(info, bytes) and re.search(pattern.encode(), info)):
                await asyncio.sleep(0.2)
                return False
        return True
