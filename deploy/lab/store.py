"""Redis as local processes: one at each site, a single one, or three with three Sentinels."""

import asyncio
import re
from pathlib import Path
from string import ascii_lowercase
from typing import Literal

from .plan import Subnet
from .process import ROOT, Process, start_all
from .sip.message import Address
from .waiting import PATIENCE, LabError, poll

Reply = bytes | int | list["Reply"] | None
Login = tuple[str, ...]
"""What follows AUTH: nothing, a password, or a user and a password."""
Layout = Literal["sites", "single", "sentinel"]

GROUP = "eatf"
_FILES = ROOT / "deploy/redis"
_SITES = "abc"
_PORT = 16379


async def ask(address: Address, *words: str | bytes, login: Login = ()) -> Reply:
    """One command. An error reply raises ConnectionError, as a server that is away does."""
    commands = [("AUTH", *login), words] if login else [words]
    async with asyncio.timeout(PATIENCE):
        reader, writer = await asyncio.open_connection(*address)
        try:
            for command in commands:
                items = [word.encode() if isinstance(word, str) else word for word in command]
                writer.write(b"*%d\r\n" % len(items))
                writer.writelines(b"$%d\r\n%s\r\n" % (len(item), item) for item in items)
                reply = await _read_reply(reader)
        finally:
            writer.close()
    return reply


async def _read_reply(reader: asyncio.StreamReader) -> Reply:
    line = (await reader.readline()).rstrip()
    kind, rest = line[:1], line[1:]
    if kind in {b"$", b"*"} and int(rest) < 0:
        return None
    match kind:
        case b"+":
            return rest
        case b":":
            return int(rest)
        case b"$":
            return (await reader.readexactly(int(rest) + 2))[:-2]
        case b"*":
            return [await _read_reply(reader) for _ in range(int(rest))]
    raise ConnectionError(f"Redis said {line!r}")


class Redis(Process):
    """It keeps nothing on disk, so it restarts empty."""

    base = "redis.conf"

    def __init__(self, name: str, folder: Path, address: Address, lines: list[str], login: Login) -> None:
        super().__init__(name, folder)
        self.address, self._login = address, login
        self._file = folder / name / self.base  # a Sentinel has both kinds rewritten
        self._file.parent.mkdir()
        own = [f"bind {address.host}", f"port {address.port}", f"bind-source-addr {address.host}"]
        own += [f'dir "{self._file.parent}"', *lines, ""]
        self._file.write_text((_FILES / self.base).read_text() + "\n".join(own))

    def command(self) -> list[str]:
        return ["redis-server", str(self._file)]

    async def ask(self, *words: str | bytes) -> Reply:
        return await ask(self.address, *words, login=self._login)

    async def is_ready(self) -> bool:
        return await self.ask("PING") == b"PONG"

    async def says(self, section: str, text: str) -> bool:
        info = await self.ask("INFO", section)
        return isinstance(info, bytes) and text.encode() in info


class SiteRedis(Redis):
    base = "site.conf"


class Sentinel(Redis):
    base = "sentinel.conf"

    def command(self) -> list[str]:
        return [*super().command(), "--sentinel"]


class Store:
    """With `acl`, each user of deploy/redis/*-users.conf has the password `secret(USER)`."""

    def __init__(
        self,
        folder: Path,
        subnet: Subnet,
        *,
        layout: Layout,
        sites: int = 3,
        password: str = "",
        acl: bool = False,
        down_after_ms: int = 0,
    ) -> None:
        self.layout, self._password, self._acl = layout, password, acl
        self._folder, self._subnet, replicated = folder, subnet, layout == "sentinel"
        self.servers: list[Redis] = []
        self.sentinels: list[Sentinel] = []
        first = subnet.address(21, _PORT)
        operator = ("operator", self.secret("operator"))
        login = self._login = operator if acl else (password,) if password else ()
        if layout == "sites":
            self.servers = [self.site_redis(number) for number in range(sites)]
            return
        for number, site in enumerate(_SITES if replicated else _SITES[0]):
            lines = self._locks("redis", f"requirepass {password}", f"masterauth {password}")
            lines += [f"replicaof {first.host} {first.port}"] if number else []
            lines += [] if replicated else ["min-replicas-to-write 0"]
            address = subnet.address(21 + number, first.port)
            self.servers.append(Redis(f"redis-{site}", folder, address, lines, login))
        for number, site in enumerate(_SITES if replicated else ""):
            lines = [f"sentinel monitor {GROUP} {first.host} {first.port} 2"]
            lines += self._locks("sentinel", f"sentinel auth-pass {GROUP} {password}")
            lines += [f"sentinel down-after-milliseconds {GROUP} {down_after_ms}"] if down_after_ms else []
            address = subnet.address(31 + number, 26379)
            self.sentinels.append(Sentinel(f"sentinel-{site}", folder, address, lines, login if acl else ()))

    def secret(self, user: str) -> str:
        return f"{self._password}-{user}" if self._acl else self._password

    def site_redis(self, number: int, name: str = "") -> Redis:
        """A plain server that has yet to start, at the address of that site."""
        lines = self._locks("site", f"requirepass {self._password}")
        address = self._subnet.address(21 + number, _PORT + bool(name))
        return SiteRedis(
            name or f"redis-{ascii_lowercase[number]}", self._folder, address, lines, self._login
        )

    @property
    def setting(self) -> str:
        return "site-redis" if self.layout == "sites" else "redis"

    def urls(self, *servers: Redis) -> str:
        return ",".join(f"redis://{'node@' if self._acl else ''}{each.address}" for each in servers)

    @property
    def url(self) -> str:
        """The value of `setting`. The password that goes with it is `secret("node")`."""
        user = "node@" if self._acl else ""
        if not self.sentinels:
            return self.urls(*self.servers)
        addresses = ",".join(str(sentinel.address) for sentinel in self.sentinels)
        login = f"?sentinel-user=node&sentinel-password={self.secret('watch')}" if self._acl else ""
        return f"redis+sentinel://{user}{addresses}/{GROUP}{login}"

    async def start(self) -> None:
        await self.servers[0].start()
        await start_all(*self.servers[1:])
        if self.sentinels:
            await poll("the replicas follow", self._is_replicated)
            await start_all(*self.sentinels)
            await poll("the Sentinels know each other", self._is_watched)

    async def primary(self) -> Redis:
        """The server that the first running Sentinel names."""
        for sentinel in self.sentinels:
            if sentinel.pid:
                reply = await sentinel.ask("SENTINEL", "get-master-addr-by-name", GROUP)
                host = reply[0] if isinstance(reply, list) else None
                return next(each for each in self.servers if each.address.host.encode() == host)
        if self.sentinels:
            raise LabError("no Sentinel is running")
        return self.servers[0]

    async def replaced(self, old: Redis, limit: float = PATIENCE) -> Redis:
        """Waits for a failover, and gives the new primary."""

        async def switched() -> bool:
            return await self.primary() is not old

        await poll(f"the Sentinels replace {old.name}", switched, limit)
        return await self.primary()

    async def replicated(self) -> None:
        """Waits until every running replica has all that the primary has now."""
        primary, mark = await self.primary(), str(asyncio.get_running_loop().time())
        await poll(f"{primary.name} takes writes", lambda: primary.ask("SET", "lab:mark", mark))

        async def caught_up() -> bool:
            marks = [await each.ask("GET", "lab:mark") for each in self.servers if each.pid]
            return all(each == mark.encode() for each in marks)

        await poll("the replicas catch up", caught_up)

    async def _is_replicated(self) -> bool:
        return await self.servers[0].says("replication", "min_slaves_good_slaves:2")

    async def _is_watched(self) -> bool:
        return all([await each.says("sentinel", "slaves=2,sentinels=3") for each in self.sentinels])

    def _locks(self, kind: str, *with_one_password: str) -> list[str]:
        if not self._acl:
            return list(with_one_password) if self._password else []
        users = (_FILES / f"{kind}-users.conf").read_text()
        return re.sub(r"([A-Z]+)_PASSWORD", lambda found: self.secret(found[1].lower()), users).splitlines()
