"""From the MSC server's INVITE to its 200, with a PSAP that answers at once."""

import asyncio
import gc
import time
from collections.abc import Callable

from lab import Lab, Options
from lab.node import Node
from lab.waiting import expect, poll

from .figures import Figure, say, spread
from .load import Order
from .systems import NODE_REDIS, System

_OWNER, _ASKED = "node-a", "node-b"
_QUIET = {"log-level": "warning"}
_REDIRECTS, _STRIKES, _FAILOVERS = 1000, 5, 3
_SILENCE_BELIEVED = 1.2  # rule C8
_ORPHANS, _ORPHAN_RATE, _OTHER_RATE = 10_000, 1000, 200


def _redirected(what: str, milliseconds: list[float]) -> Figure:
    found = spread(milliseconds)
    return Figure(what, f"p50 {found.p50:.2f} ms, p99 {found.p99:.2f} ms", "p99 under 5 ms", found.p99 < 5)


async def _through_a_305() -> Figure:
    async with System(NODE_REDIS, nodes=3) as system, system.load() as load:
        await load.run(Order(calls=_REDIRECTS, rate=_REDIRECTS, at=1))
        tally = await load.run(Order(moves=_REDIRECTS, rate=_OTHER_RATE, via=2))
    expect(tally.redirected == _REDIRECTS, "each transfer gets a 305")
    return _redirected("Transfer through a 305, all alive", tally.transfer_ms)


async def _through_the_cscfs() -> Figure:
    times = []
    async with Lab(Options(redis="sites", capture=False, settings=_QUIET)) as lab:
        for _ in range(_REDIRECTS):
            call = await lab.call(_OWNER)
            times.append((await lab.move(call, _ASKED)).seconds * 1000)
            await call.hang_up()
        await lab.nodes[_ASKED].admin.reaches("eatf_redirects_total", _REDIRECTS)
    return _redirected("The same through both CSCFs", times)


async def _after(how: str, strike: Callable[[Node], None]) -> Figure:
    times = []
    async with Lab(Options(redis="sites", capture=False, settings=_QUIET)) as lab:
        for _ in range(_STRIKES):
            call = await lab.call(_OWNER)
            strike(lab.nodes[_OWNER])
            times.append((await lab.move(call, _ASKED)).seconds * 1000)
            await call.hang_up()
            await lab.kill_node(_OWNER)
            await lab.revive_nodes()
            await lab.filled()
            await asyncio.sleep(_SILENCE_BELIEVED)
    what, measured = (
        f"Transfer just after the owner was {how}",
        f"{max(times):.0f} ms, the worst of {_STRIKES}",
    )
    return Figure(what, measured, "under 150 ms", max(times) < 150)


async def _one_double_fault() -> tuple[float, float]:
    """Seconds until the first Sentinel names the new primary, and until the MSC has its 200."""
    async with Lab(Options(redis="sentinel", capture=False, settings=_QUIET)) as lab:
        call, primary = await lab.call(_OWNER), await lab.store.primary()
        await lab.store.replicated()
        primary.kill()
        lab.nodes[_OWNER].kill()
        began, transfer = time.monotonic(), lab.start_transfer(call, _ASKED)

        async def switched() -> bool:
            still = f"address={primary.address}"
            return not all([await each.says("sentinel", still) for each in lab.store.sentinels])

        await poll("the Sentinels name a new primary", switched)
        failover = time.monotonic() - began
        return failover, (await transfer.completed()).seconds


async def _with_the_primary() -> Figure:
    trials = [await _one_double_fault() for _ in range(_FAILOVERS)]
    failover, transfer = max(trials, key=lambda trial: trial[1] - trial[0])
    extra = (transfer - failover) * 1000
    return Figure(
        "Transfer when the owner and the Redis primary die together",
        f"the failover ({failover:.2f} s) {extra:+.0f} ms, the worst of {_FAILOVERS}",
        "the failover +300 ms",
        extra <= 300,
    )


async def _among_orphans() -> list[Figure]:
    async with (
        System(NODE_REDIS, nodes=3) as system,
        system.load() as orphans,
        system.load("node-b", "node-c") as others,
    ):
        await orphans.run(Order(calls=_ORPHANS, rate=2 * _ORPHAN_RATE, at=1))
        await asyncio.sleep(1)
        system.nodes[_OWNER].kill()
        count = _ORPHANS * _OTHER_RATE // _ORPHAN_RATE
        moved, meanwhile = await asyncio.gather(
            orphans.attempt(Order(moves=_ORPHANS, rate=_ORPHAN_RATE, via=2)),
            others.run(Order(calls=count, rate=_OTHER_RATE, hold=200, transfer_every=1)),
        )
    p99 = spread(meanwhile.transfer_ms).p99
    return [
        Figure("10,000 held calls whose node dies: transferred", f"{moved.done:,}", "all", moved.is_clean),
        Figure("Meanwhile: other calls' transfers", f"p99 {p99:.1f} ms", "p99 under 20 ms", p99 < 20),
    ]


async def latency() -> list[Figure]:
    gc.disable()  # a collection would pause the parties, and count as the node's time
    try:
        say("latency: through a 305, and after the owner's death")
        figures = [
            await _through_a_305(),
            await _through_the_cscfs(),
            await _after("killed", Node.kill),
            await _after("frozen", Node.freeze),
        ]
        say("latency: with the Redis primary, and among 10,000 calls")
        return [*figures, await _with_the_primary(), *await _among_orphans()]
    finally:
        gc.enable()
