"""The benchmark's load counts what really happened, so that its figures can be believed."""

import pytest

from bench.load import Order
from bench.systems import (
    KAMAILIO_REDIS,
    NODE,
    NODE_REDIS,
    NODE_SITES,
    RELAY,
    System,
    cpu_microseconds,
    resident_bytes,
)


@pytest.mark.parametrize("kind", [RELAY, KAMAILIO_REDIS, NODE_REDIS, NODE_SITES], ids=str)
async def test_each_system_carries_the_calls(kind):
    async with System(kind) as system, system.load() as load:
        before = cpu_microseconds(system.server)
        assert (await load.run(Order(calls=20, rate=100, hold=100))).done == 20
        assert cpu_microseconds(system.server) > before
        assert resident_bytes(system.server) > 0


async def test_kept_calls_are_transferred_through_a_305():
    async with (
        System(NODE_REDIS, nodes=2, settings={"probe-timeout": "2s", "lookup-timeout": "2s"}) as system,
        system.load() as load,
    ):
        await load.run(Order(calls=10, rate=100, at=1))
        tally = await load.run(Order(moves=10, rate=100, via=2, hold=100))
        assert (tally.done, tally.redirected, len(tally.transfer_ms)) == (10, 10, 10)
        await system.emptied()


async def test_refused_calls_and_transfers_are_counted():
    async with System(NODE, settings={"max-sessions": "4"}) as system, system.load() as load:
        tally = await load.attempt(Order(calls=10, rate=100))
        assert (tally.done, tally.shed, tally.failed) == (4, 6, 0)
        await system.server.restart()
        tally = await load.attempt(Order(moves=4, rate=100))
        assert (tally.done, tally.shed, tally.failed) == (0, 0, 4)
