"""Alarms, as a node, eatfctl, a Nagios server and an SNMP manager see them."""

import asyncio
import os
import re
import socket

from lab.node import node_binary
from lab.waiting import poll
from operating import ALONE, MONITORING, api, conforms, eatfctl, run, until_it_says


async def alarms_of(node):
    return {alarm["id"]: alarm for alarm in (await api(node, "/v1/alarms"))["alarms"]}


async def test_an_alarm_keeps_its_id_and_time_and_nagios_gets_its_weight(start_lab):
    lab = await start_lab(nodes=2, cscfs=False, settings={"max-sessions": "1"})
    asked, other = lab.nodes["node-a"], lab.nodes["node-b"]
    await until_it_says(asked, "alarms", "No alarms.", 0)
    well = await eatfctl(asked, "check", "--nagios")
    assert well.code == 0
    assert re.fullmatch(r"EATF OK - [^|]+\| nodes_serving=2;;;0;2 sessions=0;;;0 alarms=0;;;0\n", well.out)

    await lab.call("node-b")
    first = (await alarms_of(other))["EatfNearlyFull/node-b"]
    await until_it_says(asked, "check --nagios", "^EATF WARNING - EatfNearlyFull: node-b has 1 calls", 1)

    assert (await lab.dial("node-b").handset.outcome()).status == 503
    listed = await eatfctl(asked, "alarms", "--json")
    refused, full = conforms(listed.json, "Alarms")["alarms"]
    assert (listed.code, full) == (1, first)
    assert (refused["id"], refused["severity"]) == ("EatfCallsRefused/node-b/full", "critical")
    assert refused["runbook"] == "docs/runbook.md#eatfcallsrefused"
    await until_it_says(asked, "check --nagios", "^EATF CRITICAL - EatfCallsRefused.*\nEatfNearlyFull", 2)
    assert (await eatfctl(asked, "check")).code == 0

    other.kill()
    await until_it_says(asked, "alarms", "critical +- +EatfNodeDown/node-b", 1)
    await until_it_says(other, "check --nagios", "^EATF CRITICAL", 2)
    await until_it_says(asked, "check --timeout x --nagios", "^EATF UNKNOWN", 3)


async def test_the_first_lost_handover_is_an_alarm(start_lab):
    lab = await start_lab(nodes=1, cscfs=False)
    node, call = lab.nodes["node-a"], await lab.call()
    await lab.move(call)
    assert not await alarms_of(node)
    await call.hang_up()
    assert (await lab.start_transfer(call).outcome()).status == 480
    await until_it_says(node, "alarms", "critical .* EatfHandoverLost/node-a", 1)


async def test_a_test_call_that_fails_or_is_overdue(start_lab):
    node = (await start_lab(nodes=1, cscfs=False, settings={"test-call-age": "1s"})).nodes["node-a"]
    await until_it_says(node, "alarms", "EatfTestCallOverdue/node-a", 1)
    await api(node, "/v1/test-call?result=maybe", "POST", status=400)
    assert (await eatfctl(node, "test-call", "--e-stn-sr", "+19995550000", "--timeout", "1")).code == 1
    assert "EatfTestCallFails/node-a" in await alarms_of(node)
    assert await node.admin.metric("eatf_test_call_success_timestamp_seconds") == 0

    async def a_pass_ends_both():
        assert (await eatfctl(node, "test-call")).code == 0
        return not await alarms_of(node)

    await poll("a test call that passes ends both alarms", a_pass_ends_both)
    assert await node.admin.metric("eatf_test_call_success_timestamp_seconds") > 0


async def test_a_trap_is_sent_once_when_an_alarm_is_raised_and_once_when_it_is_cleared(start_lab, tmp_path):
    node = (await start_lab(**ALONE)).nodes["node-a"]
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        manager = f"127.0.0.1:{probe.getsockname()[1]}"
    env = {
        "PATH": f"{node_binary().parent}:{os.environ['PATH']}",
        "EATF_ADMIN": str(node.admin.address),
        "EATF_CONFIG": os.devnull,
        "SNMP_PERSISTENT_DIR": str(tmp_path),
    }
    options = ["-f", "-Lo", "-C", "-m", "", "-n", "-On", "-F", "%v\n", "--authCommunity=log public"]
    receiver = await asyncio.create_subprocess_exec(
        "/usr/sbin/snmptrapd", *options, manager, stdout=asyncio.subprocess.PIPE, env=env
    )

    async def traps(count):
        sent = await run(
            MONITORING / "snmp-traps", tmp_path / "sent", "-v2c", "-c", "public", manager, env=env
        )
        assert sent.code == 0, sent.err
        lines = [(await receiver.stdout.readline()).decode() for _ in range(count)]
        return [re.search(r'112\.0\.(\d)\t.*?"(.*?)".*?"(.*?)"', line).groups() for line in lines]

    try:
        await receiver.stdout.readuntil(b"NET-SNMP version")
        await receiver.stdout.readline()
        assert await traps(1) == [("1", "EatfSettingsDoubtful/node-a/redis", "warning")]
        await traps(0)
        await api(node, "/v1/test-call?result=failed", "POST")
        assert await traps(1) == [("1", "EatfTestCallFails/node-a", "critical")]
        node.kill()
        assert await traps(1) == [("1", "EatfNodeDown", "critical")]
        await node.start()
        assert await traps(2) == [
            ("2", "EatfTestCallFails/node-a", "critical"),
            ("2", "EatfNodeDown", "critical"),
        ]
    finally:
        receiver.terminate()
        await receiver.wait()
