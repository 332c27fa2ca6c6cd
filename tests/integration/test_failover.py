"""Nodes and Redis servers fail in mid-call. Every call goes on (P1, P2, P3), and nothing is left (P5)."""

import asyncio

import pytest

from lab import Setup
from lab.waiting import poll
from wire import LARGE

NODES = ["node-a", "node-b", "node-c"]
SMALL = Setup()


async def stored_sessions(redis):
    """The records of calls that have not ended, by key."""
    records = {key: await redis.ask("GET", key) for key in await redis.ask("KEYS", "eatf:session:*")}
    return {key: value for key, value in records.items() if value and b" ended" not in value.split(b"\n")[0]}


async def stores(redis, calls):
    """Waits until that Redis has a record of each of these calls, and of no other."""
    call_ids = [call.handset.dialog.call_id.encode() for call in calls]

    async def has_them():
        records = (await stored_sessions(redis)).values()
        return len(records) == len(calls) and all(any(id_ in each for each in records) for id_ in call_ids)

    await poll(f"{redis.name} has those {len(calls)} sessions", has_them)


async def keeps_nothing(redis):
    """Only tombstones are left of the calls, and those expire."""

    async def has_no_index():
        return not await redis.ask("KEYS", "eatf:key:*") and not await redis.ask("KEYS", "eatf:owner:*")

    await stores(redis, [])
    await poll(f"{redis.name} has no index left", has_no_index)


async def held_calls(lab, nodes=NODES, setup=SMALL):
    """A call at each of these nodes, known to every Redis."""
    calls = [await lab.call(name, setup) for name in nodes]
    for redis in lab.store.servers:
        await stores(redis, calls)
    for node in lab.nodes.values():
        await node.admin.reaches("eatf_sessions_unsaved", 0)  # the ACKs too
    await lab.store.replicated()
    return calls


async def carry_on(lab, calls, at):
    """Each call is transferred, held and resumed by the PSAP, and hung up."""

    async def one(call):
        await lab.move(call, at)
        await call.handset.released()
        for direction in ("sendonly", "sendrecv"):
            assert (await call.psap.offer(direction=direction)).status == 200
            await call.connected()
            assert call.serving.far.direction == direction
        await call.hang_up()

    await asyncio.gather(*map(one, calls))
    await lab.emptied()


async def move_and_hang_up(lab, call):
    await lab.move(call, "node-c")
    await call.hang_up()


@pytest.fixture
def sites(runner, start_lab):
    """Three nodes, three Redis servers and three Sentinels, all six with ACL users."""
    return runner.run(start_lab(redis="sentinel", redis_acl=True))


async def test_the_primary_is_killed(sites):
    calls, old = await held_calls(sites), await sites.store.primary()
    old.kill()
    calls.append(await sites.call("node-a"))
    await move_and_hang_up(sites, calls.pop(1))

    new = await sites.store.replaced(old)
    await stores(new, calls)
    sites.nodes["node-a"].kill()
    await carry_on(sites, calls, "node-b")
    await keeps_nothing(new)


async def test_the_primary_is_frozen_and_woken(sites):
    calls, old = await held_calls(sites), await sites.store.primary()
    old.freeze()
    calls.append(await sites.call("node-a"))
    await move_and_hang_up(sites, calls.pop(1))

    new = await sites.store.replaced(old)
    old.wake()  # it still takes itself for the primary
    calls.append(await sites.call("node-a"))
    await stores(new, calls)
    sites.nodes["node-a"].kill()
    await carry_on(sites, calls, "node-b")
    await keeps_nothing(new)


async def test_the_primary_and_the_owner_are_killed_together(start_lab):
    lab = await start_lab(redis="sentinel", redis_password="lab-secret", settings={"store-wait": "15s"})
    calls = await held_calls(lab, ["node-a", "node-a"])
    (await lab.store.primary()).kill()
    lab.nodes["node-a"].kill()
    await carry_on(lab, calls, "node-b")
    assert await lab.total("eatf_takeovers_total") == len(calls)
    await keeps_nothing(await lab.store.primary())


async def test_a_whole_site_is_lost(start_lab):
    lab = await start_lab(redis="sentinel", redis_acl=True, settings={"store-wait": "15s"})
    calls = await held_calls(lab)
    for process in (lab.store.servers[0], lab.store.sentinels[0], lab.nodes["node-a"]):
        process.kill()
    await carry_on(lab, calls, "node-b")


async def test_a_redis_that_restarts_empty_is_filled_again(start_lab):
    lab = await start_lab(redis_acl=True)
    calls, (redis,) = await held_calls(lab), lab.store.servers
    redis.kill()
    calls.append(await lab.call("node-a"))
    await redis.start()
    await stores(redis, calls)
    lab.nodes["node-a"].kill()
    await carry_on(lab, calls, "node-b")


async def test_a_node_with_the_wrong_password_says_so_and_serves_calls(start_lab, tmp_path):
    lab = await start_lab(redis_acl=True)
    node, secret = lab.nodes["node-a"], tmp_path / "password"
    secret.write_text("not-the-password")
    node.settings["redis-password-file"] = str(secret)
    await node.restart()
    await carry_on(lab, [await lab.call("node-a")], "node-b")
    assert await node.admin.metric("eatf_store_up") == 0
    assert "WRONGPASS" in node.log.read_text()
    assert "not-the-password" not in node.log.read_text()


async def test_a_node_is_frozen_and_woken(sites):
    (moved, untouched), owner = await held_calls(sites, ["node-a", "node-a"]), sites.nodes["node-a"]
    owner.freeze()
    await sites.move(moved, "node-b")
    await moved.handset.released()

    owner.wake()
    assert (await moved.psap.offer(direction="sendonly")).status == 200
    await moved.connected()
    assert moved.serving.far.direction == "sendonly"
    await owner.admin.reaches("eatf_sessions", 1)
    await moved.hang_up(by=moved.psap)
    await carry_on(sites, [untouched], "node-c")
    await keeps_nothing(await sites.store.primary())


async def test_a_frozen_node_wakes_to_a_transfer_that_another_has_served(sites):
    (call,), owner = await held_calls(sites, ["node-a"]), sites.nodes["node-a"]
    owner.freeze()
    await sites.move(call, "node-a")
    owner.wake()
    await owner.admin.reaches("eatf_sessions", 0)
    await call.handset.released()
    await call.connected()
    await call.hang_up()
    await sites.emptied()


async def test_a_rolling_restart_of_all_nodes(sites):
    calls = await held_calls(sites)
    for name, node in sites.nodes.items():
        assert await node.stop() == 0
        calls.append(await sites.call(name))
        await sites.revive_nodes()
        for call in calls:
            await call.connected()
    await carry_on(sites, calls, "node-a")
    await keeps_nothing(await sites.store.primary())


@pytest.mark.parametrize("fault", ["kill", "freeze"])
async def test_a_large_call_and_its_transfer_pass_a_lost_node(lab, fault):
    """Its connections are open when it is lost."""
    await (await lab.call("node-a", LARGE)).hang_up()
    getattr(lab.nodes["node-a"], fault)()
    call = await lab.call("node-a", LARGE)
    await lab.move(call, "node-a", LARGE)
    await call.hang_up()


@pytest.mark.parametrize("setup", [SMALL, LARGE], ids=["udp", "tcp"])
@pytest.mark.parametrize("by", ["handset", "psap"])
async def test_in_dialog_requests_and_their_acks_reach_a_survivor(lab, by, setup):
    (call,) = await held_calls(lab, ["node-a"], setup)
    lab.nodes["node-a"].kill()
    assert (await getattr(call, by).offer(setup.headers, "sendonly")).status == 200
    await call.connected()
    await call.hang_up(by=getattr(call, by))
    await lab.emptied()


async def test_the_owner_dies_between_the_re_invite_and_its_answer(lab):
    (call,) = await held_calls(lab, ["node-a"])
    arriving = call.psap.intercept("INVITE")
    transfer = lab.start_transfer(call, "node-b")
    held = await arriving
    lab.nodes["node-a"].kill()
    call.psap.serve(held)
    await transfer.completed()
    await call.handset.released()
    await call.hang_up()
    await lab.emptied()


async def test_the_owner_dies_between_its_200_and_the_ack(lab):
    (call,) = await held_calls(lab, ["node-a"])
    transfer = lab.start_transfer(call, "node-b")
    transfer.leg.on_speech = lab.nodes["node-a"].kill
    await transfer.completed()
    await call.handset.released()
    await call.connected()
    await call.hang_up(by=call.psap)
    await lab.emptied()


async def test_a_ringing_call_goes_on_when_its_node_is_back(lab):
    call = await lab.ringing_call("node-a")
    await stores(lab.store.servers[0], [call])
    await lab.nodes["node-a"].restart()
    call.psap.answer()
    assert (await call.handset.outcome()).status == 200
    await call.connected()
    await carry_on(lab, [call], "node-b")


async def test_a_ringing_call_is_placed_again_when_its_node_stays_dead(lab):
    call = await lab.ringing_call("node-a")
    first = call.psap
    await stores(lab.store.servers[0], [call])
    lab.nodes["node-a"].kill()
    call.answers = True
    await lab.move(call, "node-b")
    await first.released()
    assert call.psap is not first
    await call.hang_up()
    await lab.emptied()


def garbled(record):
    line, _, protobuf = record.partition(b"\n")
    return line + b"\n" + b"\xff" * len(protobuf)


def of_a_later_version(record):
    return record + b"\x08\x63"  # field 1 again, as 99: protobuf keeps the last


def not_a_record(_):
    return b"\x00\xff rubbish"


@pytest.mark.parametrize("spoil", [garbled, of_a_later_version, not_a_record])
async def test_a_record_that_cannot_be_read_costs_no_other_call(sites, spoil):
    (spoilt,), redis = await held_calls(sites, ["node-a"]), await sites.store.primary()
    ((key, record),) = (await stored_sessions(redis)).items()
    sound = await sites.call("node-a")
    await stores(redis, [spoilt, sound])
    sites.nodes["node-a"].kill()
    await redis.ask("SET", key, spoil(record))

    assert (await sites.transfer(spoilt, "node-b")).status == 480
    assert await sites.total("eatf_unreadable_records_total") >= 1
    assert not spoilt.psap.ended
    await carry_on(sites, [sound], "node-b")


async def test_a_live_owner_serves_a_call_whose_record_is_garbled(sites):
    calls, redis = await held_calls(sites, ["node-a"]), await sites.store.primary()
    ((key, record),) = (await stored_sessions(redis)).items()
    await redis.ask("SET", key, garbled(record))
    await carry_on(sites, calls, "node-b")


async def test_two_nodes_with_one_node_id(start_lab):
    lab = await start_lab(nodes=2, redis="sentinel", settings={"node-id": "twin"})
    redirected, orphaned, own = await held_calls(lab, ["node-a", "node-a", "node-b"])
    await lab.move(redirected, "node-b")
    await redirected.hang_up()
    assert await lab.total("eatf_takeovers_total") == 0

    lab.nodes["node-a"].kill()
    await carry_on(lab, [orphaned, own], "node-b")
    assert await lab.total("eatf_takeovers_total") >= 1
