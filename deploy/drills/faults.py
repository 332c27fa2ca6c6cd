"""The drills: what each does to the cluster while the calls go on."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from lab.waiting import PATIENCE, LabError

from .sites import SITES, Action, Sites
from .traffic import Traffic

_CHAOS_FAULTS = 5
_CSCFS_NOTICE = 1.5  # they ping each node once a second


@dataclass(frozen=True)
class Scene:
    sites: Sites
    traffic: Traffic
    chance: random.Random
    duration: float
    """How long a fault lasts before the next step."""
    possible: list["Drill"]

    def any_node(self) -> str:
        return f"node-{self.chance.choice(SITES)}"

    async def strike(self, action: Action, *names: str) -> None:
        await self.sites.do(action, *names)
        await asyncio.sleep(self.duration)

    async def heal(self) -> None:
        await self.sites.restore()
        await self.sites.recovered()
        await asyncio.sleep(_CSCFS_NOTICE)


@dataclass(frozen=True)
class Drill:
    name: str
    summary: str
    play: Callable[[Scene], Awaitable[None]]
    needs_redis: bool = False
    needs_containers: bool = False


async def _kill_node(scene: Scene) -> None:
    await scene.strike(Action.KILL, scene.any_node())


async def _freeze_node(scene: Scene) -> None:
    await scene.strike(Action.FREEZE, scene.any_node())
    await scene.heal()


async def _kill_mid_transfer(scene: Scene) -> None:
    owner = scene.any_node()
    call = await scene.traffic.place(owner)
    if not call:
        raise LabError(f"a call through {owner} was not answered")
    arriving = call.psap.intercept("INVITE")
    scene.traffic.spawn(scene.traffic.finish(call, owner))
    await asyncio.wait([arriving], timeout=PATIENCE)
    if not arriving.done():
        raise LabError(f"{owner} sent the PSAP no re-INVITE")
    await scene.sites.do(Action.KILL, owner)
    call.psap.serve(arriving.result())
    await asyncio.sleep(scene.duration)


async def _kill_redis(scene: Scene) -> None:
    await scene.strike(Action.KILL, f"redis-{await scene.sites.primary_site()}")


async def _redis_outage(scene: Scene) -> None:
    await scene.strike(Action.KILL, *scene.sites.servers)
    await scene.heal()


async def _lose_site(scene: Scene) -> None:
    site = await scene.sites.primary_site()
    await scene.strike(Action.KILL, f"node-{site}", f"redis-{site}", f"sentinel-{site}")


async def _partition(scene: Scene) -> None:
    await scene.strike(Action.CUT, f"site-{await scene.sites.primary_site()}")
    await scene.heal()


async def _rolling_restart(scene: Scene) -> None:
    for node in scene.sites.admins:
        await scene.sites.do(Action.DRAIN, node)
        await scene.heal()


async def _chaos(scene: Scene) -> None:
    others = [drill for drill in scene.possible if drill.play is not _chaos]
    for drill in scene.chance.choices(others, k=_CHAOS_FAULTS):
        await drill.play(scene)
        await scene.heal()


DRILLS = {
    drill.name: drill
    for drill in (
        Drill("kill-node", "A node gets SIGKILL", _kill_node),
        Drill("freeze-node", "A node is paused, and woken later", _freeze_node),
        Drill("kill-mid-transfer", "The owner dies between the re-INVITE and its answer", _kill_mid_transfer),
        Drill("kill-redis", "The Redis primary dies", _kill_redis, needs_redis=True),
        Drill("redis-outage", "Every Redis dies, and they come back empty", _redis_outage, needs_redis=True),
        Drill("lose-site", "A node, the primary and its Sentinel die at once", _lose_site, needs_redis=True),
        Drill(
            "partition", "The primary's site is cut off, and joined again", _partition, needs_containers=True
        ),
        Drill("rolling-restart", "Each node is drained and restarted in turn", _rolling_restart),
        Drill("chaos", "A seeded random series of these", _chaos),
    )
}
