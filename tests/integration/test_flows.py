"""Every flow of the demo, and the demo as a command."""

import os
import re
import shlex
import shutil
import signal
from pathlib import Path
from subprocess import PIPE, STDOUT, Popen

import pytest

from lab import LabError, Setup
from lab.flows import FLOWS, call_with_stn, moved_by_number
from lab.location import CITY, HILLS, query_key
from lab.node import node_binary
from lab.parties import DUAL_RADIO
from lab.process import ROOT
from lab.waiting import poll


@pytest.mark.parametrize("name", FLOWS)
async def test_flow(start_lab, name):
    options = FLOWS[name].options
    lab = await start_lab(redis="sites", numbers=options.numbers, settings=options.settings)
    await FLOWS[name].play(lab)
    for node in lab.nodes.values():
        assert not node.pid or await node.stop() == 0  # a leak is an exit code


async def test_the_takeover_flow_fails_without_redis(start_lab):
    with pytest.raises(LabError, match="the transfer succeeds"):
        await FLOWS["takeover"].play(await start_lab(redis="none"))


async def test_a_transfer_finds_its_node_without_redis(start_lab):
    lab = await start_lab(redis="none")
    await FLOWS["active"].play(lab)


async def test_the_parties_follow_a_305_where_there_is_no_cscf(start_lab):
    await FLOWS["active"].play(await start_lab(cscfs=False))


@pytest.mark.parametrize("area", [CITY, HILLS], ids=["ip", "pstn"])
async def test_the_owner_dies_between_transfer_and_hand_back(start_lab, area):
    lab = await start_lab(numbers=True)
    call = await call_with_stn(lab, area)
    key = query_key(call.psap)
    on_cs, on_wifi = area.spot(0.1, 0.2), area.spot(0.3, 0.4)
    await moved_by_number(lab, lab.dial_stn(call, "node-c", Setup(place=on_cs)), on_cs)

    lab.nodes["node-a"].kill()
    back = lab.hand_back(call, "node-b", Setup(features=DUAL_RADIO, place=on_wifi))
    await moved_by_number(lab, back, on_wifi)
    assert lab.lrf.keys == {key}
    assert await lab.total("eatf_takeovers_total") == 1

    await call.hang_up(by=call.psap)
    assert not lab.lrf.keys
    await lab.emptied()


@pytest.fixture
def demo(tmp_path):
    """Starts the command, with nodes that do not take a busy machine for a dead node."""
    node = tmp_path / "patient-node"
    waits = "--commit-wait 500ms --lookup-timeout 500ms --probe-timeout 500ms"
    node.write_text(f'#!/bin/sh\nexec {shlex.quote(str(node_binary()))} {waits} "$@"\n')
    node.chmod(0o755)

    def start(*arguments):
        command, environment = [ROOT / "deploy/demo", *arguments], os.environ | {"EATF_NODE": str(node)}
        return Popen(command, env=environment, stdin=PIPE, stdout=PIPE, stderr=STDOUT, text=True)

    return start


def test_the_demo_shows_a_305_and_a_takeover(demo):
    with demo() as process:
        output = process.stdout.read()
    assert process.returncode == 0, output
    assert re.search(r"<-+305-+\|.*try node-a", output), output
    assert "node-a is killed" in output
    assert len(re.findall(r"The transfer took \d", output)) == 2


def test_the_demo_lists_its_flows_and_refuses_others(demo):
    with demo("--list") as process:
        assert [line.split()[0] for line in process.stdout] == list(FLOWS)
    with demo("activ") as process:
        assert "there is no flow 'activ'; choose from active" in process.stdout.read()
    assert process.returncode == 2


def read_until(process, text):
    output = ""
    while text not in output and (line := process.stdout.readline()):
        output += line
        if line.startswith("Failed:"):
            break
    assert text in output, output
    return output


def descendants(pid):
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return [*children, *(each for child in children for each in descendants(child))]


def is_running(pid):
    try:
        return Path("/proc", pid, "stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def test_a_kept_cluster_takes_commands(demo):
    with demo("--keep", "bearer-lost") as process:
        try:
            read_until(process, "The cluster is up")
            for command, answer in [
                ("call node-c", "Call 1 is up"),
                ("kill node-d", "the nodes are node-a, node-b, node-c"),
                ("kill node-c", "node-c is killed"),
                ("transfer", "transfer CALL [NODE]"),
                ("transfer 1 node-a", "Call 1 moved in"),
                ("hangup 1", "Call 1 has ended"),
                ("hangup 1", "the calls that are up: none"),
            ]:
                print(command, file=process.stdin, flush=True)
                read_until(process, answer)
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("flags", "moment", "ending", "code"),
    [
        (["--keep"], "The cluster is up", signal.SIGINT, 0),
        (["alerting"] * 20, "alerting:", signal.SIGINT, 130),
        (["--keep"], "The cluster is up", signal.SIGKILL, -signal.SIGKILL),
    ],
    ids=["kept", "in mid-flow", "killed"],
)
async def test_the_cluster_ends_with_the_demo(demo, flags, moment, ending, code):
    with demo("bearer-lost", *flags) as process:
        try:
            read_until(process, moment)
            started = descendants(process.pid)
            folder = Path(f"/proc/{started[0]}/fd/1").readlink().parent
        finally:
            process.send_signal(ending)
        output = process.stdout.read()
    assert process.returncode == code, output
    assert len(started) >= 6

    async def ended():
        return not any(map(is_running, started))

    await poll("the demo's processes end", ended)
    if ending == signal.SIGKILL:
        shutil.rmtree(folder)
    assert not folder.exists()
