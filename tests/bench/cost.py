"""What a call costs in CPU and in memory, and whether that grows with the calls that are held."""

import asyncio
import json
import operator
import statistics
from contextlib import AsyncExitStack
from dataclasses import replace
from typing import NamedTuple

from lab.waiting import expect

from .figures import Figure, say, spread
from .load import Load, Order
from .systems import (
    KAMAILIO,
    KAMAILIO_REDIS,
    NODE,
    NODE_REDIS,
    NODE_SITES,
    RELAY,
    Kind,
    System,
    cpu_microseconds,
    resident_bytes,
)

_CALLS = Order(calls=5000, rate=500, hold=1000)
_TRANSFERS = replace(_CALLS, transfer_every=1)
_FILL_RATE = 2000
_BATCH = 10_000
_MANY = 100_000
_KB = 1024
_IDLE_MOST = {3: 0.01, 33: 0.03}
_IDLE_SETTLING, _IDLE_TIME = 5, 15


class _Cost(NamedTuple):
    """Microseconds a call."""

    server: float
    total: float


async def _cost(kind: Kind, order: Order, turn: asyncio.Lock) -> _Cost:
    """Only one system has calls at a time. The others meanwhile wait for their last timers."""
    async with AsyncExitStack() as exits:
        async with turn:
            say(f"cpu: {kind}{', with transfers' if order.transfer_every else ''}")
            system = await exits.enter_async_context(System(kind))
            load = await exits.enter_async_context(system.load())
            server, redis = cpu_microseconds(system.server), cpu_microseconds(*system.redis)
            await load.run(order)
        await asyncio.sleep(kind.linger)
        server, redis = cpu_microseconds(system.server) - server, cpu_microseconds(*system.redis) - redis
    return _Cost(server / order.calls, (server + redis) / order.calls)


async def _costs(cases: list[tuple[Kind, Order]], rounds: int) -> dict[tuple[Kind, Order], _Cost]:
    """The median of each case's rounds."""
    turn = asyncio.Lock()
    costs = await asyncio.gather(*(_cost(*case, turn) for case in cases * rounds))
    return {
        case: _Cost(*map(statistics.median, zip(*costs[number :: len(cases)], strict=True)))
        for number, case in enumerate(cases)
    }


def _cost_figure(kind: Kind, order: Order, cost: _Cost) -> Figure:
    share = f", {cost.total:.0f} µs with Redis's share" if kind.stores else ""
    what = f"CPU for a call{' and its transfer' if order is _TRANSFERS else ''}: {kind}"
    return Figure(what, f"{cost.server:.0f} µs{share}")


def _ratio(what: str, ratio: float, most: float) -> Figure:
    return Figure(what, f"{ratio:.2f}", f"at most {most}", ratio <= most)


async def cpu(rounds: int) -> list[Figure]:
    kinds = (RELAY, KAMAILIO, KAMAILIO_REDIS, NODE, NODE_REDIS, NODE_SITES)
    cases = [(kind, _TRANSFERS) for kind in (NODE_REDIS, NODE_SITES)] + [
        (kind, _CALLS) for kind in kinds[::-1]
    ]
    costs = await _costs(cases, rounds)
    relay, kamailio, kamailio_redis, node, one, three = (costs[kind, _CALLS] for kind in kinds)
    return [
        *(_cost_figure(*case, cost) for case, cost in reversed(costs.items())),
        Figure("Node without Redis, to the bare relay", f"{node.server / relay.server:.2f}"),
        _ratio(
            "Node's own CPU with three stores, to Kamailio without Redis", three.server / kamailio.server, 1
        ),
        _ratio("Node and all three stores, to Kamailio and its Redis", three.total / kamailio_redis.total, 1),
        _ratio("Node and one store, to Kamailio and its Redis", one.total / kamailio_redis.total, 0.55),
    ]


async def release(rounds: int) -> list[Figure]:
    """Each pair is measured back to back, so that a change in the machine's speed hits both alike."""
    pairs = [(kind._replace(is_release=True), kind) for kind in (NODE, NODE_REDIS)]
    costs = await _costs([(kind, _CALLS) for pair in pairs for kind in pair], rounds)
    figures = [_cost_figure(*case, cost) for case, cost in costs.items()]
    for old, new in pairs:
        ratio = costs[new, _CALLS].server / costs[old, _CALLS].server
        figures.append(_ratio(f"Own CPU, to the release's: {new}", ratio, 1.2))
    return figures + await memory(*pairs[-1])


async def idle() -> list[Figure]:
    """The busiest node's share of a core, while the nodes only watch each other and renew their leases."""
    figures = []
    for count, most in _IDLE_MOST.items():
        say(f"idle: {count} nodes")
        async with System(NODE_SITES, nodes=count) as system:
            await asyncio.sleep(_IDLE_SETTLING)
            before = [cpu_microseconds(node) for node in system.nodes.values()]
            await asyncio.sleep(_IDLE_TIME)
            after = [cpu_microseconds(node) for node in system.nodes.values()]
        share = max(map(operator.sub, after, before)) / (_IDLE_TIME * 1e6)
        figures.append(
            Figure(f"CPU of an idle node, one of {count}", f"{share:.1%}", f"under {most:.0%}", share < most)
        )
    return figures


async def _hold(load: Load, calls: int) -> None:
    say(f"holding {calls:,} more calls")
    await load.run(Order(calls=calls, rate=_FILL_RATE))
    await asyncio.sleep(NODE.linger)


async def _memory(kind: Kind, turn: asyncio.Lock) -> list[Figure]:
    """What a second batch adds, so that memory which set-up has used and freed is not counted."""
    sizes = []
    async with System(kind) as system, system.load() as load:
        for _ in range(2):
            async with turn:
                say(f"memory: {kind} holds {_BATCH:,} more calls")
                await load.run(Order(calls=_BATCH, rate=_FILL_RATE // 2))
            await asyncio.sleep(kind.linger)
            sizes.append((resident_bytes(system.server), await system.redis_bytes()))
    node, redis = ((after - before) / _BATCH / _KB for before, after in zip(*sizes, strict=True))
    return [
        Figure(f"Memory for a held call: {kind}", f"{node:.2f} KB", "at most 4 KB", node <= 4),
        Figure("The same, in each store", f"{redis:.2f} KB", "at most 3 KB", redis <= 3),
    ]


async def memory(*kinds: Kind) -> list[Figure]:
    turn = asyncio.Lock()
    found = await asyncio.gather(*(_memory(kind, turn) for kind in kinds or (NODE_REDIS, NODE_SITES)))
    return [figure for figures in found for figure in figures]


async def _probe(system: System, load: Load) -> tuple[float, float]:
    """The node's CPU for each of further calls with a transfer, and the p99 of those."""
    before = cpu_microseconds(system.server)
    tally = await load.run(_TRANSFERS)
    return (cpu_microseconds(system.server) - before) / tally.done, spread(tally.transfer_ms).p99


async def _list_all(system: System) -> int:
    listed, cursor = 0, 0
    while cursor is not None:
        _, body = await system.nodes["node-a"].admin.request(f"/v1/sessions?limit=1000&cursor={cursor}")
        page = json.loads(body)
        listed, cursor = listed + len(page["sessions"]), page["next"]
    return listed


async def _listing(system: System, load: Load) -> Figure:
    listing = asyncio.ensure_future(_list_all(system))
    times = []
    while not listing.done():
        times += (await load.run(Order(calls=500, rate=500, hold=2, transfer_every=1))).transfer_ms
    expect(listing.result() >= _MANY, "every held call is listed")
    found = spread(times)
    return Figure(
        "Transfers while all 100,000 are listed by HTTP", f"p50 {found.p50:.1f} ms, p99 {found.p99:.1f} ms"
    )


async def scale() -> list[Figure]:
    async with System(NODE_REDIS) as system, system.load() as load:
        await _hold(load, _BATCH)
        few = await _probe(system, load)
        await _hold(load, _MANY - _BATCH)
        many = await _probe(system, load)
        await system.nodes["node-a"].admin.reaches("eatf_sessions", _MANY)
        turn = await system.total("eatf_loop_turn_longest_seconds") * 1000
        listing = await _listing(system, load)
    figures = [
        Figure(
            f"{what}, 100,000 held calls to 10,000",
            f"{large / small:.2f} ({large:{form}} to {small:{form}} {unit})",
            "at most 1.2",
            large / small <= 1.2,
        )
        for (what, form, unit), small, large in zip(
            [("CPU for a call", ".0f", "µs"), ("Transfer p99", ".2f", "ms")], few, many, strict=True
        )
    ]
    return [
        *figures,
        Figure("Longest turn of the loop meanwhile", f"{turn:.1f} ms", "at most 10 ms", turn <= 10),
        listing,
    ]
