"""What an operator sees of the stores, and when a host may be stopped."""

import pytest

from operating import api, eatfctl, until_it_says


async def test_a_store_that_is_down_shows_fails_the_check_and_holds_the_other_hosts(start_lab):
    lab = await start_lab(redis="sites", cscfs=False)
    asked, lost = lab.nodes["node-a"], lab.store.servers[2]
    await until_it_says(asked, "check", rf"ok +store +node-b reaches {lost.address} in [\d.]+ ms", 0)
    await until_it_says(asked, "status", rf"{lost.address} +node-a +up +yes +[\d.]+ ms", 0)
    await until_it_says(asked, "drain --wait", "It is safe to stop it.", 0)

    lost.kill()
    await until_it_says(asked, "check", f"failed +store +node-a finds {lost.address} down", 1)
    await until_it_says(asked, "status", f"{lost.address} +node-a +down", 1)
    status = await api(asked, "/v1/status")
    assert (status["redis"], [each["state"] for each in status["stores"]]) == ("up", ["up", "up", "down"])
    assert f"EatfStoreDown/node-a/{lost.address}" in str(await api(asked, "/v1/alarms"))
    held = await eatfctl(asked, "drain", "--wait")
    assert (held.code, "safe" in held.out, "would leave 1 of 3 stores" in held.err) == (1, False, True)
    assert (await eatfctl(asked, "drain", "--wait", "--node-only")).code == 0

    await lost.start()
    await until_it_says(asked, "check", "has passed", 0)
    assert (await eatfctl(asked, "drain", "--wait")).code == 0


async def test_lists_must_name_the_same_servers_in_any_order(start_lab):
    lab = await start_lab(redis="sites", cscfs=False)
    asked, odd = lab.nodes["node-a"], lab.nodes["node-c"]
    urls = [f"redis://{server.address}" for server in lab.store.servers]

    odd.settings["site-redis"] = ",".join(urls[:2])
    await odd.restart()
    await until_it_says(asked, "check", "failed +settings +the lists of stores differ: node-a .* node-c", 1)
    odd.settings["site-redis"] = ",".join(reversed(urls))
    await odd.restart()
    await until_it_says(asked, "check", "has passed", 0)


@pytest.mark.parametrize("layout", ["single", "sites"])
async def test_a_store_that_evicts_or_is_full_fails_the_check(start_lab, layout):
    lab = await start_lab(nodes=1, redis=layout, cscfs=False)
    node, server = lab.nodes["node-a"], lab.store.servers[0]

    await server.ask("CONFIG", "SET", "maxmemory", "1")
    await until_it_says(node, "check", f"failed +store +node-a finds {server.address} full", 1)
    assert await node.admin.metric("eatf_redis_full") == 1
    await server.ask("CONFIG", "SET", "maxmemory", "1gb", "maxmemory-policy", "volatile-lru")
    await until_it_says(node, "check", f"failed +store +node-a finds that {server.address} evicts", 1)
    assert await node.admin.metric("eatf_redis_evicting") == 1
    await server.ask("CONFIG", "SET", "maxmemory-policy", "noeviction")
    await until_it_says(node, "check", "has passed", 0)


async def test_a_dead_replica_or_sentinel_fails_the_check_and_holds_the_hosts(start_lab):
    lab = await start_lab(nodes=1, redis="sentinel", cscfs=False)
    node = lab.nodes["node-a"]
    await until_it_says(node, "check", "ok +redis +node-a reaches 3 of its 3 Sentinels", 0)

    lab.store.servers[2].kill()
    await until_it_says(node, "check", "failed +store +node-a hears that replicas of eatf are down: 1", 1)
    held = await eatfctl(node, "drain", "--wait")
    assert (held.code, "a replica or a Sentinel is already down" in held.err) == (1, True)
    lab.store.sentinels[2].kill()
    await until_it_says(node, "check", "failed +redis +node-a reaches 2 of its 3 Sentinels", 1)
