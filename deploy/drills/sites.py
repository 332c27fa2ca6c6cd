"""Three sites that a drill can strike, wherever they run."""

import asyncio
import re
from abc import abstractmethod
from enum import Enum

from lab.cluster import Stage
from lab.node import Admin
from lab.sip.message import Address
from lab.store import GROUP, ask
from lab.waiting import LabError, poll

SITES = "abc"
_RECOVERY_LIMIT = 60.0
_LIVE_RECORDS = """
local records = {}
for _, key in ipairs(redis.call('KEYS', 'eatf:session:*')) do
    local value = redis.call('GET', key)
    if not value:match('^[^\\n]*'):find(' ended') then records[#records + 1] = value end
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
    """Site `a` has `node-a`, `redis-a` and `sentinel-a`, and is cut off as `site-a`."""

    admins: dict[str, Admin]
    servers: dict[str, Address]
    sentinels: dict[str, Address]
    away: dict[str, Action]
    """What has been struck, and how."""

    @abstractmethod
    async def perform(self, action: Action, *names: str) -> None:
        """Returns once it has taken effect."""

    @abstractmethod
    async def crashed(self) -> list[str]:
        """The programs that have ended of their own accord."""

    @abstractmethod
    async def log_of(self, name: str) -> str: ...

    async def do(self, action: Action, *names: str) -> None:
        self.trace.note(f"{', '.join(names)} {action.value}")
        for name in names:
            if action in _REMEDIES:
                self.away[name] = action
            else:
                del self.away[name]
        await self.perform(action, *names)

    async def restore(self) -> None:
        """Undoes every strike."""
        for strike, remedy in _REMEDIES.items():
            if names := [name for name, how in self.away.items() if how is strike]:
                await self.do(remedy, *names)

    async def primary_site(self) -> str:
        """By the first Sentinel that is there."""
        sentinel = next(address for name, address in self.sentinels.items() if self._is_there(name))
        reply = await ask(sentinel, "SENTINEL", "get-master-addr-by-name", GROUP)
        host = reply[0] if isinstance(reply, list) else None
        return next(name[-1] for name, address in self.servers.items() if address.host.encode() == host)

    async def recovered(self) -> None:
        """Waits until the cluster could bear the next fault."""
        if self.servers:
            await poll(
                "Redis has a primary, two replicas and three Sentinels", self._is_whole, _RECOVERY_LIMIT
            )
        for admin in self.admins.values():
            await admin.reaches("eatf_store_up", 1 if self.servers else 0, _RECOVERY_LIMIT)

    async def sessions(self) -> int:
        present = [admin for name, admin in self.admins.items() if self._is_there(name)]
        return int(sum([await admin.metric("eatf_sessions") for admin in present]))

    async def records(self) -> list[bytes]:
        """What the primary has of calls that have not ended."""
        if not self.servers:
            return []
        primary = self.servers[f"redis-{await self.primary_site()}"]
        reply = await ask(primary, "EVAL_RO", _LIVE_RECORDS, "0")
        if not isinstance(reply, list):
            raise LabError(f"Redis at {primary} did not list its records")
        return [record for record in reply if isinstance(record, bytes)]

    def _is_there(self, name: str) -> bool:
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
