"""What a node keeps in a real Redis, and how it bears that Redis's faults (docs/store.md)."""

import re

import pytest

from lab.waiting import poll
from wire import logged, restart_with

MINUTE = 60_000


@pytest.fixture
def lab(runner, start_lab):
    lab = runner.run(start_lab(nodes=1, cscfs=False))
    lab.node, lab.redis = lab.nodes["node-a"], lab.store.servers[0]
    return lab


async def keys(lab, pattern="*"):
    return sorted(key.decode() for key in await lab.redis.ask("KEYS", pattern))


async def saved(lab):
    await lab.node.joined()
    await lab.node.admin.reaches("eatf_sessions_unsaved", 0)


async def survives_a_restart(lab, call):
    await saved(lab)
    await lab.node.restart()
    await lab.node.joined()
    await lab.move(call)


async def test_every_key_expires_and_a_call_leaves_only_its_tombstone(lab):
    call = await lab.call()
    await saved(lab)
    held = await keys(lab)
    assert [key.split(":")[1] for key in held] == ["key", "key", "nodes", "owner", "session"]
    for key in held:
        assert 60 * MINUTE < await lab.redis.ask("PTTL", key) <= 90 * MINUTE

    await call.hang_up()

    async def is_cleared():
        return await keys(lab) == [held[2], held[4]]

    await poll("the indexes are gone", is_cleared)
    assert re.fullmatch(rb"\d+ \d+ \S+ ended\n", await lab.redis.ask("GET", held[4]))
    assert 0 < await lab.redis.ask("PTTL", held[4]) <= MINUTE


async def test_the_cluster_name_and_the_database_keep_clusters_apart(lab):
    await restart_with(lab.node, {"cluster": "north", "redis": f"{lab.store.url}/3"})
    await survives_a_restart(lab, await lab.call())
    await lab.redis.ask("SWAPDB", "0", "5")
    assert not await keys(lab)
    lab.node.kill()
    await lab.redis.ask("SWAPDB", "0", "3")
    assert {key.partition(":")[0] for key in await keys(lab)} == {"north"}


@pytest.mark.parametrize("command", [("SCRIPT", "FLUSH"), ("CLIENT", "KILL", "TYPE", "normal")])
async def test_lost_scripts_and_a_closed_connection_are_made_good(lab, command):
    await lab.redis.ask(*command)
    call = await lab.call()
    await logged(lab.node, "connected to Redis", times=2)
    await survives_a_restart(lab, call)


async def test_a_frozen_redis_is_given_up_and_its_late_writes_undo_nothing(lab):
    call = await lab.call()
    lab.redis.freeze()
    await lab.move(call)
    await logged(lab.node, "silent for a second")
    await lab.node.admin.reaches("eatf_store_up", 0)
    await call.handset.released()
    lab.redis.wake()
    await survives_a_restart(lab, call)


@pytest.mark.parametrize(
    ("setting", "value", "complaint"),
    [("min-replicas-to-write", "1", "NOREPLICAS"), ("maxmemory", "1", "OOM")],
)
async def test_a_redis_that_refuses_writes_stops_no_call_and_gets_them_later(lab, setting, value, complaint):
    await lab.redis.ask("CONFIG", "SET", setting, value)
    if complaint == "NOREPLICAS":  # Redis 6.2 lets scripts write, so only the next heartbeat shows it
        await logged(lab.node, complaint)
    call = await lab.call()
    await lab.move(call)
    await logged(lab.node, complaint)
    assert not await keys(lab, "*:session:*")
    assert lab.node.log.read_text().count("connected to Redis") == 1

    await lab.redis.ask("CONFIG", "SET", setting, "0")
    await survives_a_restart(lab, call)


async def test_a_replica_is_not_used_until_it_is_promoted(lab):
    await lab.redis.ask("REPLICAOF", lab.subnet.address(50, 0).host, "16379")
    await logged(lab.node, "it is not a primary")
    call = await lab.call()
    assert await lab.node.admin.metric("eatf_store_up") == 0
    await lab.redis.ask("REPLICAOF", "NO", "ONE")
    await survives_a_restart(lab, call)


async def test_keys_of_the_wrong_type_are_written_over(lab):
    call = await lab.call()
    await saved(lab)
    lab.node.freeze()
    for key in await keys(lab):
        await lab.redis.ask(
            "EVAL", "redis.call('DEL', KEYS[1]) redis.call('RPUSH', KEYS[1], 'junk')", "1", key
        )
    lab.node.wake()
    await lab.move(call)
    await survives_a_restart(lab, call)
    assert await lab.node.admin.metric("eatf_redis_errors_total") == 0


async def test_an_index_is_cleaned_as_it_is_read(lab):
    call = await lab.call()
    await saved(lab)
    [index] = await keys(lab, "*:key:h:*")
    await lab.redis.ask("HSET", index, "expired-long-ago", "")
    await lab.move(call)
    assert await lab.redis.ask("HLEN", index) == 1


# A node that died a second ago, with so many quiet sessions of two kilobytes.
LOST_NODE = """
local count, record = tonumber(ARGV[1]), string.rep('r', 2000)
local died_at = string.format('%.0f', redis.call('TIME')[1] * 1000 - 1000)
redis.call('HSET', 'eatf:nodes', 'lost', died_at .. ' 0 ')
for number = 1, count do
    local id = string.format('%024x', number)
    redis.call('SET', 'eatf:session:' .. id, '7 1 lost live #' .. id .. '\\n' .. record, 'PX', 5340000)
    redis.call('HSET', 'eatf:key:#' .. id, id, '')
    redis.call('ZADD', 'eatf:owner:lost', 1, id)
end
"""


async def test_a_lost_nodes_sessions_are_copied_in_batches_with_their_keys_and_ages(start_lab):
    count = 2000
    lab = await start_lab(redis="sites", cscfs=False)
    *sources, restarted = lab.store.servers
    for redis in sources:
        await redis.ask("EVAL", LOST_NODE, "0", str(count))
    await restarted.restart()

    async def is_filled():
        return await restarted.ask("HEXISTS", "eatf:fill", "filled")

    await poll("the store is filled", is_filled)
    assert await restarted.ask("ZCARD", "eatf:owner:lost") == count
    assert len(await restarted.ask("KEYS", "eatf:key:#*")) == count
    last = f"{count:024x}"
    assert await restarted.ask("HEXISTS", f"eatf:key:#{last}", last)
    assert await restarted.ask("GET", f"eatf:session:{last}") == await sources[0].ask(
        "GET", f"eatf:session:{last}"
    )
    assert 88 * MINUTE < await restarted.ask("PTTL", f"eatf:session:{last}") <= 89 * MINUTE
