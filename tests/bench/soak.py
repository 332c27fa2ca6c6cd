"""Mixed calls on three nodes for a long time. Nothing may pile up (P5)."""

import asyncio
import statistics

from .figures import Figure, say
from .load import Order
from .systems import NODE_SITES, System, resident_bytes

LEAST_MINUTES = 5
_SAMPLE_INTERVAL = 20
_WARM_UP = 6  # samples: tombstones last a minute, and transactions half that
_HOLD = 20_000
_GROWTH_MOST = 1.05
_MB = 1024 * 1024


async def _sample(system: System) -> tuple[float, float, float]:
    keys = await system.store.servers[0].ask("DBSIZE")
    assert isinstance(keys, int)
    nodes = sum(map(resident_bytes, system.nodes.values()))
    return nodes / _MB, await system.redis_bytes() / _MB, keys


def _level(what: str, form: str, values: tuple[float, ...]) -> Figure:
    third = len(values) // 3
    early, late = statistics.median(values[:third]), statistics.median(values[-third:])
    measured = f"{form.format(early)} early, {form.format(late)} late"
    return Figure(f"Meanwhile: {what}", measured, "level, within 5%", late <= early * _GROWTH_MOST)


async def soak(minutes: int, rate: int) -> list[Figure]:
    """Every second call is transferred, two thirds of those through a 305, and every seventh is refused."""
    order = Order(calls=minutes * 60 * rate, rate=rate, hold=_HOLD, transfer_every=2, refuse_every=7)
    samples = []
    async with System(NODE_SITES, nodes=3) as system, system.load() as load:
        calling = asyncio.ensure_future(load.attempt(order))
        for _ in range(minutes * 60 // _SAMPLE_INTERVAL):
            await asyncio.sleep(_SAMPLE_INTERVAL)
            samples.append(await _sample(system))
            say("soak: nodes {:.1f} MB, Redis {:.1f} MB, {:,} keys".format(*samples[-1]))
        tally = await calling
        await system.emptied()
        system.check_health()
    nodes, redis, keys = zip(*samples[_WARM_UP:], strict=True)
    what = f"{minutes} minutes of mixed calls at {rate} a second: served"
    return [
        Figure(what, f"{tally.done:,} of {order.calls:,}", "all", tally.is_clean),
        _level("memory of the three nodes", "{:.1f} MB", nodes),
        _level("memory of a store", "{:.1f} MB", redis),
        _level("keys in a store", "{:,.0f}", keys),
    ]
