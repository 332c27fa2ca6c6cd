"""What the loss of a site or a store costs, with a Redis at each site and 10 ms each way between them."""

import asyncio
import gc
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

from drills.wan import Links, Wan
from lab import Lab, Options
from lab.process import Process
from lab.store import Redis
from lab.waiting import expect

from .figures import Figure, say, spread
from .load import Order
from .systems import NODE_SITES, System

_LINKS = Links(delay=0.01)
_ROUND_TRIP_MS = 2000 * _LINKS.delay
_LARGE_FRAMES = 65_000  # so that the relays, which handle each packet, carry a heavy load's writes
_OWNER, _ASKED = "node-a", "node-b"
_VOLLEY, _VOLLEY_PAUSE = 40, 0.03
_STRIKES = 3
_SETTLING = 1.5  # the CSCFs ping each node once a second
_ORPHANS, _ORPHAN_RATE, _OTHER_RATE = 10_000, 400, 50
_MANY, _FILL_RATE, _FILL_LIMIT = 100_000, 1000, 120


def _lab(sites: str) -> Lab:
    options = Options(nodes=len(sites), redis="sites", capture=False, settings={"log-level": "warning"})
    return Lab(options, Wan(sites, _LINKS))


async def _volley(lab: Lab, strike: Callable[[], Awaitable[None]] | None = None) -> list[float]:
    """The times of transfers through a 305, the first of which starts with the strike."""
    calls = await asyncio.gather(*(lab.call(_OWNER) for _ in range(_VOLLEY)))
    await asyncio.sleep(10 * _LINKS.delay)
    moves, striking = [], asyncio.ensure_future(strike() if strike else asyncio.sleep(0))
    for call in calls:
        moves.append(asyncio.ensure_future(lab.move(call, _ASKED)))
        await asyncio.sleep(_VOLLEY_PAUSE)
    transfers = await asyncio.gather(*moves)
    await asyncio.gather(striking, *(call.hang_up() for call in calls))
    return [transfer.seconds * 1000 for transfer in transfers]


async def _kill(redis: Redis) -> None:
    redis.kill()


async def _freeze(redis: Redis) -> None:
    redis.freeze()


async def _store_losses() -> list[Figure]:
    async with _lab("abc") as lab:
        usual = spread([each for _ in lab.store.servers for each in await _volley(lab)])
        await lab.nodes[_ASKED].admin.reaches("eatf_redirects_total", usual.count)
        measured = f"p50 {usual.p50:.0f} ms, the worst {usual.max:.0f} ms"
        figures = [Figure("All alive, through a 305", measured, "p50 at most 70 ms", usual.p50 <= 70)]
        for how, strike in {"killed": _kill, "frozen": _freeze, "restarted empty": Redis.restart}.items():
            say(f"sites: each Redis is {how} in turn")
            times = []
            for redis in lab.store.servers:
                times += await _volley(lab, partial(strike, redis))
                await redis.restart()
                await lab.filled()
            extra = max(times) - usual.max
            measured = f"the worst {max(times):.0f} ms: {extra:+.0f} ms"
            target = f"at most +{_ROUND_TRIP_MS:.0f} ms, one round trip"
            figures.append(Figure(f"One Redis of three is {how}", measured, target, extra <= _ROUND_TRIP_MS))
    return figures


async def _site_loss(sites: str, how: str, strike: Callable[[Process], None]) -> Figure:
    say(f"sites: one of {len(sites)} is {how}")
    times = []
    async with _lab(sites) as lab:
        programs = [lab.nodes[_OWNER], lab.store.servers[0]]
        for _ in range(_STRIKES):
            await asyncio.sleep(_SETTLING)
            call = await lab.call(_OWNER)
            expect(await lab.owner_of(call) == _OWNER, f"{_OWNER} has the call")
            for program in programs:
                strike(program)
            times.append((await lab.move(call, _ASKED)).seconds * 1000)
            await call.hang_up()
            for program in reversed(programs):
                await program.restart()
            await lab.filled()
    what = f"The owner's site was {how} a moment before, of {len(sites)} sites"
    return Figure(what, f"{max(times):.0f} ms, the worst of {_STRIKES}", "under 200 ms", max(times) < 200)


async def losses() -> list[Figure]:
    gc.disable()  # a collection would pause the parties, and count as the node's time
    try:
        figures = await _store_losses()
        for sites in ("abc", "ab"):
            for how, strike in {"killed": Process.kill, "frozen": Process.freeze}.items():
                figures.append(await _site_loss(sites, how, strike))
        return figures
    finally:
        gc.enable()


def _system() -> System:
    return System(NODE_SITES, nodes=3, subnet=Wan("abc", _LINKS, _LARGE_FRAMES))


async def orphans() -> list[Figure]:
    meanwhile = Order(
        calls=_ORPHANS * _OTHER_RATE // _ORPHAN_RATE, rate=_OTHER_RATE, hold=200, transfer_every=1
    )
    async with _system() as system, system.load() as held, system.load("node-b", "node-c") as others:
        say(f"orphans: holding {_ORPHANS:,} calls")
        await held.run(Order(calls=_ORPHANS, rate=_FILL_RATE, at=1))
        usual = spread((await others.run(replace(meanwhile, calls=10 * _OTHER_RATE))).transfer_ms).p99
        say("orphans: their site is lost")
        system.nodes[_OWNER].kill()
        system.store.servers[0].kill()
        moved, tally = await asyncio.gather(
            held.attempt(Order(moves=_ORPHANS, rate=_ORPHAN_RATE, via=2)), others.run(meanwhile)
        )
    p99 = spread(tally.transfer_ms).p99
    measured = f"p99 {p99:.0f} ms, usually {usual:.0f} ms"
    return [
        Figure("10,000 held calls at the lost site: transferred", f"{moved.done:,}", "all", moved.is_clean),
        Figure("Meanwhile: other calls' transfers", measured, "within 20 ms of usual", p99 - usual <= 20),
    ]


async def refill() -> list[Figure]:
    """The node's longest turn is that of its whole life, so the time before the restart is shown too."""

    async def longest_turn() -> float:
        name = "eatf_loop_turn_longest_seconds"
        return 1000 * max([await node.admin.metric(name) for node in system.nodes.values()])

    async with _system() as system, system.load() as load:
        say(f"refill: holding {_MANY:,} calls")
        await load.run(Order(calls=_MANY, rate=_FILL_RATE))
        before, redis = await longest_turn(), system.store.servers[0]
        redis.kill()
        for node in system.nodes.values():
            await node.admin.reaches("eatf_redis_up", NODE_SITES.stores - 1)
        await redis.start()
        began = time.monotonic()
        await system.filled(_FILL_LIMIT)
        seconds, turn = time.monotonic() - began, await longest_turn()
        records = await redis.ask("EVAL_RO", "return #redis.call('KEYS', 'eatf:session:*')", "0")
        expect(records == _MANY, f"the filled store has every call, not {records!r}")
    measured = f"{turn:.1f} ms; {before:.1f} ms before the restart"
    return [
        Figure(
            "A store returns empty beside 100,000 held calls",
            f"{seconds:.1f} s",
            "filled within 30 s",
            seconds <= 30,
        ),
        Figure("Longest turn of a node's loop", measured, "at most 10 ms", turn <= 10),
    ]
