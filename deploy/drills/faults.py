"""The drills: what each does to the cluster while the calls go on."""

import asyncio
import itertools
import math
import random
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from lab import Call
from lab.waiting import PATIENCE, LabError

from .sites import Action, Sites
from .traffic import Traffic

_CHAOS_FAULTS = 5
_CSCFS_NOTICE = 1.5  # they ping each node once a second
_SPEECH_STARTS = 0.3
_VOLLEY_PAUSE, _VOLLEYS_AFTER = 0.035, 3
_SLOW_VOLLEY_PAUSE, _SLOW_VOLLEYS = 0.08, 6
_QUEUED_CALLS = 3
_PLACING_ROUNDS = 20
_PIECE_PAUSE = 0.02, 0.15
_ORDERS_MOST = 3


@dataclass(frozen=True)
class Scene:
    sites: Sites
    traffic: Traffic
    chance: random.Random
    duration: float
    """How long a fault lasts before the next step."""
    possible: list["Drill"]

    def any_site(self) -> str:
        return self.chance.choice(list(self.sites.admins))[-1]

    async def worst_site(self) -> str:
        """With Sentinel, the primary's. Without it they are all alike."""
        return await self.sites.primary_site() if self.sites.sentinels else self.any_site()

    async def calls_at(self, nodes: Sequence[str], count: int) -> list[Call]:
        """New answered calls that these nodes own. Any that the E-CSCF sends elsewhere are held."""
        calls: list[Call] = []
        share = 1 if self.sites.steers else len(nodes) / len(self.sites.admins)
        for _ in range(_PLACING_ROUNDS):
            tries = math.ceil((count - len(calls)) / share)
            placing = [self.traffic.place(self.chance.choice(nodes)) for _ in range(tries)]
            for call in filter(None, await asyncio.gather(*placing)):
                is_wanted = len(calls) < count and await self.sites.owner_of(call) in nodes
                (calls if is_wanted else self.traffic.held).append(call)
            if len(calls) == count:
                return calls
            if self.traffic.unanswered and not calls:
                break
        raise LabError(f"{count} calls through {' or '.join(nodes)} were not answered")

    async def aim(self, site: str, *, is_slow: bool = False) -> list[asyncio.Event]:
        """Prepares what a fault at that site hurts most: calls that ring there, and volleys of transfers.

        Each cue starts three transfers: of the victim's call by way of another node, of the victim's
        call by way of the victim, and of another node's call by way of the victim.
        """
        victim = f"node-{site}"
        others = [name for name in self.sites.admins if name != victim]
        meanwhile = _SLOW_VOLLEYS if is_slow or self.sites.strikes_slowly else 0
        cues = [asyncio.Event() for _ in range(1 + meanwhile + _VOLLEYS_AFTER)]
        its, theirs = await asyncio.gather(
            self.calls_at([victim], 2 * len(cues)), self.calls_at(others, len(cues))
        )
        for cue in cues:
            for call, at in (
                (its.pop(), self.chance.choice(others)),
                (its.pop(), victim),
                (theirs.pop(), victim),
            ):
                self.traffic.spawn(self.traffic.finish(call, at, cue))
        for _ in range(_QUEUED_CALLS):
            self.traffic.spawn(self.traffic.hold(victim, queued=True))
        await asyncio.sleep(_SPEECH_STARTS)
        return cues

    async def amid(self, cues: list[asyncio.Event], fault: Awaitable[None], *, is_long: bool = False) -> None:
        """One volley is under way when the fault comes, and three follow within 100 ms of it.

        If it takes a while to strike, more are fired meanwhile.
        """
        first, *meanwhile = cues[:-_VOLLEYS_AFTER]
        first.set()
        await asyncio.sleep(self.chance.uniform(0, 2 * _VOLLEY_PAUSE))
        striking = asyncio.ensure_future(fault)
        await _fire(meanwhile, _SLOW_VOLLEY_PAUSE, striking)
        if not is_long:
            await striking
        await _fire(cues[-_VOLLEYS_AFTER:], _VOLLEY_PAUSE)
        for cue in meanwhile:
            cue.set()
        await striking

    async def strike(self, site: str, action: Action, *names: str) -> None:
        await self.amid(await self.aim(site), self.sites.do(action, *names))
        await asyncio.sleep(self.duration)

    async def heal(self) -> None:
        await self.sites.restore()
        await self.sites.recovered()
        await asyncio.sleep(_CSCFS_NOTICE)


async def _fire(cues: list[asyncio.Event], pause: float, until: asyncio.Future[None] | None = None) -> None:
    for cue in cues:
        cue.set()
        if not until:
            await asyncio.sleep(pause)
        elif (await asyncio.wait([until], timeout=pause))[0]:
            return


@dataclass(frozen=True)
class Drill:
    name: str
    summary: str
    play: Callable[[Scene], Awaitable[None]]
    strikes: tuple[str, ...] = ()
    """What it does, as `ACTION-KIND`, with what `chaos` needs to undo it."""


async def _kill_node(scene: Scene) -> None:
    site = scene.any_site()
    await scene.strike(site, Action.KILL, f"node-{site}")


async def _freeze_node(scene: Scene) -> None:
    site = scene.any_site()
    await scene.strike(site, Action.FREEZE, f"node-{site}")
    await scene.heal()


async def _kill_mid_transfer(scene: Scene) -> None:
    site = scene.any_site()
    owner = f"node-{site}"
    (call,), cue = await scene.calls_at([owner], 1), asyncio.Event()
    arriving = call.psap.intercept("INVITE")
    scene.traffic.spawn(scene.traffic.finish(call, owner, cue))
    cues = await scene.aim(site)

    async def kill() -> None:
        cue.set()
        await asyncio.wait([arriving], timeout=PATIENCE)
        if not arriving.done():
            raise LabError(f"{owner} sent the PSAP no re-INVITE")
        await scene.sites.do(Action.KILL, owner)
        if not arriving.result().answered:
            call.psap.serve(arriving.result())

    await scene.amid(cues, kill())
    await asyncio.sleep(scene.duration)


async def _kill_redis(scene: Scene) -> None:
    site = await scene.worst_site()
    await scene.strike(site, Action.KILL, f"redis-{site}")


async def _redis_outage(scene: Scene) -> None:
    await scene.strike(scene.any_site(), Action.KILL, *scene.sites.stores)
    await scene.heal()


async def _lose_site(scene: Scene) -> None:
    site = await scene.worst_site()
    await scene.strike(site, Action.KILL, *scene.sites.programs_at(site))


async def _crumble_site(scene: Scene) -> None:
    async def one_by_one(names: list[str]) -> None:
        for name in names:
            await scene.sites.do(Action.KILL, name)
            if name != names[-1]:
                await asyncio.sleep(scene.chance.uniform(*_PIECE_PAUSE))

    orders = list(itertools.permutations(name.partition("-")[0] for name in scene.sites.programs_at("a")))
    for order in scene.chance.sample(orders, min(len(orders), _ORDERS_MOST)):
        site = await scene.worst_site()
        cues = await scene.aim(site, is_slow=True)
        await scene.amid(cues, one_by_one([f"{kind}-{site}" for kind in order]))
        await asyncio.sleep(scene.duration)
        await scene.heal()


async def _partition(scene: Scene) -> None:
    site = await scene.worst_site()
    await scene.strike(site, Action.CUT, f"site-{site}")
    await scene.heal()


async def _rolling_restart(scene: Scene) -> None:
    for node in scene.sites.admins:
        await scene.amid(await scene.aim(node[-1]), scene.sites.do(Action.DRAIN, node), is_long=True)
        await scene.heal()


async def _chaos(scene: Scene) -> None:
    others = [drill for drill in scene.possible if drill.play is not _chaos]
    for drill in scene.chance.choices(others, k=_CHAOS_FAULTS):
        await drill.play(scene)
        await scene.heal()


_NODE, _REDIS = ("kill-node", "start-node"), ("kill-redis", "start-redis")
DRILLS = {
    drill.name: drill
    for drill in (
        Drill("kill-node", "A node gets SIGKILL", _kill_node, _NODE),
        Drill("freeze-node", "A node is paused, and woken later", _freeze_node, ("freeze-node", "wake-node")),
        Drill(
            "kill-mid-transfer",
            "The owner dies between the re-INVITE and its answer",
            _kill_mid_transfer,
            _NODE,
        ),
        Drill("kill-redis", "A site's Redis dies", _kill_redis, _REDIS),
        Drill("redis-outage", "Every Redis dies, and they come back empty", _redis_outage, _REDIS),
        Drill("lose-site", "A site's node and Redis die at once", _lose_site, _NODE + _REDIS),
        Drill("crumble-site", "They die one after the other, in each order", _crumble_site, _NODE + _REDIS),
        Drill("partition", "A site is cut off, and joined again", _partition, ("cut-site", "join-site")),
        Drill(
            "rolling-restart",
            "Each node is drained and restarted in turn",
            _rolling_restart,
            ("drain-node", "start-node"),
        ),
        Drill("chaos", "A seeded random series of these", _chaos),
    )
}
