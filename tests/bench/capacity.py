"""The highest call rate on one core, and what the node does at twice that."""

import asyncio
import math

from lab.waiting import expect

from .figures import Figure, say, spread
from .load import Order, Tally
from .systems import KAMAILIO_REDIS, NODE_REDIS, Kind, System

_TRIAL, _OVERLOAD = 5, 10  # seconds
_HOLD = 1000
_FIRST_RATE, _LAST_RATE = 2000, 64_000
_PRECISION = 1.1
_LATE = 1.03
_WATCHED_RATE = 100
_WATCHED = _WATCHED_RATE * _OVERLOAD

_known_rates: dict[Kind, int] = {}


def _kept_up(tally: Tally, seconds: float) -> bool:
    return tally.seconds <= seconds * _LATE


async def _bears(kind: Kind, rate: int) -> bool:
    """A repeated message counts as a failure: it means that a queue has overflowed, or is 500 ms long."""
    async with System(kind, pinned=True) as system, system.load() as load:
        trial = asyncio.ensure_future(load.attempt(Order(calls=rate * _TRIAL, rate=rate, hold=_HOLD)))
        await asyncio.wait([trial], timeout=_TRIAL + 2 * _HOLD / 1000)
        if trial.cancel():
            say(f"rate: {kind} at {rate:,} a second: it fell behind")
            return False
    tally = trial.result()
    troubles = f"{tally.shed} shed, {tally.failed} failed, {tally.repeated} repeated"
    say(f"rate: {kind} at {rate:,} a second: {troubles}, offered in {tally.seconds:.2f} s")
    return tally.is_clean and not tally.repeated and _kept_up(tally, _TRIAL)


async def _highest_rate(kind: Kind) -> int:
    """Doubles or halves until it has a rate that passes and one that fails, and then bisects."""
    if kind not in _known_rates:
        passed, failed, rate = 0, math.inf, _FIRST_RATE
        while failed > passed * _PRECISION and _FIRST_RATE / 32 < rate <= _LAST_RATE:
            passed, failed = (rate, failed) if await _bears(kind, rate) else (passed, rate)
            rate = 2 * rate if failed == math.inf else round(math.sqrt(passed * failed)) or rate // 2
        expect(passed, f"{kind} bears some rate")
        _known_rates[kind] = passed
    return _known_rates[kind]


async def rate() -> list[Figure]:
    peer, node = await _highest_rate(KAMAILIO_REDIS), await _highest_rate(NODE_REDIS)
    measured = f"{node / peer:.2f} ({node:,} to {peer:,} calls a second)"
    what = "Highest rate with Redis on one core, to Kamailio's"
    return [Figure(what, measured, "at least 1.5", node / peer >= 1.5)]


async def overload() -> list[Figure]:
    """A second node is asked for the transfers, so it probes the overloaded one all the while."""
    highest = await _highest_rate(NODE_REDIS)
    say(f"overload: {2 * highest:,} calls a second")
    async with (
        System(NODE_REDIS, nodes=2, pinned=True) as system,
        system.load("node-a") as flood,
        system.load() as watched,
    ):
        await watched.run(Order(calls=_WATCHED, rate=highest // 4, at=1))
        flooding = asyncio.ensure_future(
            flood.attempt(Order(calls=2 * highest * _OVERLOAD, rate=2 * highest, hold=_HOLD))
        )
        moves = await watched.attempt(Order(moves=_WATCHED, rate=_WATCHED_RATE, hold=_HOLD, via=2))
        calls = await flooding
        await asyncio.sleep(2)
        after = await watched.attempt(Order(calls=highest, rate=highest // 2, hold=_HOLD, at=1))
        takeovers = await system.total("eatf_takeovers_total")
    p99 = spread(moves.transfer_ms).p99
    share = calls.done / calls.seconds / highest
    offered = (calls.done + calls.shed + calls.failed) / calls.seconds
    return [
        Figure(
            "At twice that rate: calls served, to that rate",
            f"{share:.2f} ({offered:,.0f} a second offered; {calls.shed:,} got 503, {calls.failed:,} failed)",
            "at least 0.8, the rest 503",
            share >= 0.8 and not calls.failed and _kept_up(calls, _OVERLOAD),
        ),
        Figure(
            "Meanwhile: held calls transferred and ended",
            f"{moves.done:,} of {_WATCHED:,}, p99 {p99:.1f} ms, {takeovers:.0f} takeovers",
            "all, no takeover",
            moves.is_clean and not takeovers,
        ),
        Figure(
            "Two seconds after: calls served at half that rate",
            f"{after.done:,} of {highest:,}",
            "all",
            after.is_clean,
        ),
    ]
