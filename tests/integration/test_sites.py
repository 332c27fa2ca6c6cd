"""A Redis at each site: stores and whole sites fail in mid-call, and the guide's changes drop no call."""

import asyncio
import contextlib
import random

import pytest

from lab.node import node_binary
from lab.process import start_all
from lab.waiting import poll
from operating import eatfctl

# A store that was waited for would outlast the lab's patience, so no test needs a clock.
NEVER_WAITED_OUT = {"store-wait": "60s"}


@pytest.fixture
def sites(start_lab):
    async def start(nodes=3, **options):
        return await start_lab(nodes=nodes, redis="sites", settings=NEVER_WAITED_OUT, **options)

    return start


async def carry_on(lab, calls, at):
    """Each call is transferred, held by the PSAP, and hung up."""

    async def one(call):
        await lab.move(call, at)
        await call.handset.released()
        assert (await call.psap.offer(direction="sendonly")).status == 200
        await call.connected()
        await call.hang_up()

    await asyncio.gather(*map(one, calls))
    await lab.emptied()


async def has_only(redis, calls):
    async def has_them():
        values = [await redis.ask("GET", key) for key in await redis.ask("KEYS", "eatf:session:*")]
        live = [value for value in values if value and b" ended" not in value.partition(b"\n")[0]]
        ids = [call.handset.dialog.call_id.encode() for call in calls]
        return len(live) == len(ids) and all(any(id_ in value for value in live) for id_ in ids)

    await poll(f"{redis.name} has those {len(calls)} calls, and no other", has_them)


async def check_passes(node):
    async def passes():
        return (await eatfctl(node, "check")).code == 0

    await poll("eatfctl check passes", passes)


@pytest.mark.parametrize("fault", ["kill", "freeze"])
@pytest.mark.parametrize(
    ("nodes", "stores"), [(3, 3), (2, 2), (2, 3)], ids=["three", "two", "two and a witness"]
)
async def test_a_site_is_lost_just_after_the_answer(sites, nodes, stores, fault):
    lab = await sites(nodes, stores=stores, redis_acl=True)
    calls = [await lab.call("node-b"), await lab.call("node-a"), await lab.call("node-a")]
    lost = [lab.store.servers[0], lab.nodes["node-a"]]
    for process in lost:
        getattr(process, fault)()
    await asyncio.gather(*(lab.move(call, "node-b") for call in calls[:2]))
    await calls.pop().hang_up()
    calls.append(await lab.call("node-b"))

    for process in lost:
        process.wake() if process.pid else await process.start()
    await lab.filled()
    await has_only(lab.store.servers[0], calls)
    for call in calls:
        await call.connected()
        await call.hang_up(by=call.psap)
    await lab.emptied()


@pytest.mark.parametrize("nodes", [3, 2])
async def test_a_transfer_between_the_deaths_of_a_store_and_its_node_is_kept(sites, nodes):
    lab = await sites(nodes)
    call = await lab.call("node-a")
    lab.store.servers[0].kill()
    await lab.move(call, "node-a")
    lab.nodes["node-a"].kill()
    await call.hang_up()
    await lab.emptied()


async def test_the_stores_restart_in_turn_and_keep_a_dead_nodes_calls(sites):
    lab = await sites(redis_acl=True)
    calls = [await lab.call(name) for name in lab.nodes]
    await lab.nodes["node-a"].admin.reaches("eatf_sessions_unsaved", 0)
    lab.nodes["node-a"].kill()
    for redis in lab.store.servers:
        await redis.restart()
        await has_only(redis, calls)
        await lab.filled()
    await carry_on(lab, calls, "node-b")


async def test_a_store_that_returns_from_a_snapshot_brings_no_ended_call_back(sites):
    lab = await sites()
    redis, ended, live = lab.store.servers[1], await lab.call("node-a"), await lab.call("node-a")
    await has_only(redis, [ended, live])
    await redis.ask("SAVE")
    redis.kill()
    await ended.hang_up()
    await redis.start()
    await has_only(redis, [live])
    lab.nodes["node-a"].kill()
    assert (await lab.transfer(ended, "node-b")).status == 480
    await carry_on(lab, [live], "node-b")


@contextlib.asynccontextmanager
async def in_place_of(redis, serve):
    """Something else answers at that store's address."""
    serving = set()

    async def on_connection(reader, writer):
        serving.add(asyncio.current_task())
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            await serve(reader, writer)

    redis.kill()
    server = await asyncio.start_server(on_connection, *redis.address)
    try:
        yield
    finally:
        server.close()
        for task in serving:
            task.cancel()
        await asyncio.gather(*serving)


def answering(reply):
    async def serve(reader, writer):
        while commands := await reader.read(65536):
            writer.write(reply * max(1, (b"\n" + commands).count(b"\n*")))

    return serve


def slow_way_to(address):
    """It passes everything on, two seconds late."""

    async def copy(reader, writer, delay):
        with contextlib.closing(writer):
            while data := await reader.read(65536):
                await asyncio.sleep(delay)
                writer.write(data)

    async def serve(reader, writer):
        far_reader, far_writer = await asyncio.open_connection(*address)
        await asyncio.gather(copy(reader, far_writer, 0), copy(far_reader, writer, 2))

    return serve


RUBBISH = {
    "noise": random.Random(1).randbytes(500),
    "a web server": b"HTTP/1.1 400 Bad Request\r\n\r\n",
    "always OK": b"+OK\r\n",
    "odd arrays": b"*3\r\n:1\r\n*1\r\n$-1\r\n$3\r\n\xff\x00\n\r\n",
    "an endless reply": b"$500000000\r\nx",
}


@pytest.mark.parametrize("trouble", [*RUBBISH, "very slow"])
async def test_a_store_that_answers_badly_counts_as_down_and_harms_no_call(sites, trouble):
    lab = await sites()
    calls, bad, survivor = [await lab.call("node-a")], lab.store.servers[1], lab.nodes["node-b"]
    behind = lab.store.site_redis(1, "behind-b")
    lab.adopt(behind)
    await behind.start()
    async with in_place_of(
        bad, answering(RUBBISH[trouble]) if trouble in RUBBISH else slow_way_to(behind.address)
    ):
        calls.append(await lab.call("node-a"))
        await survivor.admin.reaches("eatf_redis_up", 2)
        check = await eatfctl(survivor, "check")
        assert (check.code, str(bad.address) in check.out) == (1, True), check.out
        lab.nodes["node-a"].kill()
        await carry_on(lab, calls, "node-b")
        assert [await survivor.admin.metric(name) for name in ("eatf_redis_up", "eatf_store_up")] == [2, 1]


async def change_in_turn(lab, calls, change):
    """As the guide's `change_stores` does, with a new call before each restart."""
    for name, node in lab.nodes.items():
        calls.append(await lab.call(name))
        if node.binary == node_binary():
            drain = await eatfctl(node, "drain", "--wait", "--node-only")
            assert drain.code == 0, drain
        assert await node.stop() == 0
        change(node)
        await lab.revive_nodes()
        for call in calls:
            await call.connected()
    await check_passes(lab.nodes["node-a"])


@pytest.mark.long
async def test_a_released_cluster_moves_over_from_sentinel_with_calls_up(start_lab, release):
    old = dict.fromkeys(("node-a", "node-b", "node-c"), release / "bin/eatf-node")
    lab, calls = await start_lab(redis="sentinel", redis_acl=True, binaries=old), []
    await change_in_turn(lab, calls, lambda node: setattr(node, "binary", node_binary()))

    stores = [lab.store.site_redis(number, f"site-redis-{site}") for number, site in enumerate("abc")]
    lab.adopt(*stores)
    await start_all(*stores)
    await change_in_turn(
        lab, calls, lambda node: node.settings.update({"site-redis": lab.store.urls(*stores)})
    )
    await change_in_turn(lab, calls, lambda node: node.settings.pop("redis"))
    for process in (*lab.store.sentinels, *lab.store.servers):
        process.kill()
    await check_passes(lab.nodes["node-a"])

    stores[1].kill()
    lab.nodes["node-b"].kill()
    await carry_on(lab, calls, "node-c")


@pytest.mark.parametrize("nodes", [3, 2])
async def test_a_store_is_replaced_with_calls_up(sites, nodes):
    lab = await sites(nodes)
    calls, (old, *kept), new = [await lab.call("node-b")], lab.store.servers, lab.store.site_redis(0, "new-a")
    old.kill()
    lab.adopt(new)
    await new.start()
    await change_in_turn(
        lab, calls, lambda node: node.settings.update({"site-redis": lab.store.urls(new, *kept)})
    )
    await has_only(new, calls)

    kept[0].kill()
    lab.nodes["node-b"].kill()
    await carry_on(lab, calls, "node-a")
