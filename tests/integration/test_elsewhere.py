"""The package eatf-lab, aimed at a cluster that it knows only from a file."""

import json
import subprocess

import pytest

from lab.process import ROOT
from lab.sip.message import Address
from operating import run

PROMISE = "--routed-to-lab-psap"
SAMPLE = (ROOT / "deploy/lab/cluster.toml").read_text()


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    return unpacked(tmp_path_factory.mktemp("package"))


def unpacked(folder):
    """Builds the package, and gives the folder of its programs."""
    subprocess.run([ROOT / "deploy/lab/package", folder], check=True)
    subprocess.run(["dpkg-deb", "--extract", next(folder.glob("*.deb")), folder], check=True)
    return folder / "usr/bin"


def description(plan, admins, strikes):
    lines = [f'e-stn-sr = "{plan.e_stn_sr}"', f'ecscf = "{plan.ecscf}"', f'icscf = "{plan.icscf}"']
    lines += ["[parties]", *(f'{name} = "{getattr(plan, name)}"' for name in ("handset", "msc", "psap"))]
    for name, address in plan.nodes.items():
        lines += [f"[sites.{name[-1]}]", f'sip = "{address}"', f'admin = "{admins[name].address}"']
    lines += ["[strikes]", *(f"{name} = {json.dumps(command)}" for name, command in strikes.items())]
    return "\n".join(lines)


@pytest.fixture
def foreign(runner, start_lab, tmp_path):
    """A lab whose parties have gone, and the file that describes it. Its nodes can be frozen."""
    lab = runner.run(start_lab(capture=False))

    async def leave():
        for party in lab.parties:
            party.transport.close()

    runner.run(leave())
    for name, node in lab.nodes.items():
        (tmp_path / name).write_text(str(node.pid))
    pid = f"$(cat {tmp_path}/node-$SITE)"
    strikes = {"freeze-node": f"kill -STOP {pid}", "wake-node": f"kill -CONT {pid}"}
    lab.file = tmp_path / "cluster.toml"
    lab.file.write_text(
        description(lab.plan, {name: each.admin for name, each in lab.nodes.items()}, strikes)
    )
    return lab


async def test_no_call_is_placed_until_the_operator_vouches_for_the_route(programs, foreign):
    for program, name in (("eatf-flows", "active"), ("eatf-drill", "freeze-node")):
        result = await run(programs / program, name, "--cluster", foreign.file)
        assert (result.code, PROMISE in result.err, str(foreign.plan.psap) in result.err) == (2, True, True)
        assert "--cluster FILE" in (await run(programs / program, name)).err
    assert await foreign.total("eatf_calls_total") == 0


async def test_a_first_call_that_reaches_another_psap_is_hung_up_and_is_the_last(programs, foreign, tmp_path):
    await foreign.psap.open()
    elsewhere = Address(foreign.plan.psap.host, foreign.plan.psap.port + 2)
    foreign.file.write_text(foreign.file.read_text().replace(str(foreign.plan.psap), str(elsewhere)))
    result = await run(programs / "eatf-drill", "all", "--cluster", foreign.file, PROMISE, "--out", tmp_path)
    assert (result.code, "did not reach the lab's PSAP" in result.err) == (1, True)
    assert await foreign.total("eatf_calls_total") == 1
    assert not foreign.psap.legs


async def test_the_flows_run_on_it(programs, foreign):
    result = await run(programs / "eatf-flows", "active", "alerting", "--cluster", foreign.file, PROMISE)
    assert (result.code, result.out.count(": passed.")) == (0, 2), result
    await foreign.emptied()


async def test_a_drill_whose_command_is_missing_or_fails_says_so(programs, foreign, tmp_path):
    drill = [
        programs / "eatf-drill",
        "--cluster",
        foreign.file,
        PROMISE,
        "--calls=1",
        "--rate=1",
        "--out",
        tmp_path,
    ]
    result = await run(*drill, "kill-node")
    assert (result.code, "needs a command for kill-node and start-node" in result.err) == (2, True)

    foreign.file.write_text(foreign.file.read_text().replace("kill -STOP", "echo no route to $HOST; false"))
    result = await run(*drill, "freeze-node")
    assert (result.code, "no route to 127." in result.err) == (1, True), result
    await foreign.emptied()


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("[sites]", "[sites", "line"),
        ("ecscf =", "e-cscf =", "ecscf must be a text"),
        ("192.0.2.22:5060", "192.0.2.22:99999", "icscf has no valid port"),
        ("b = {", "north = {", "sites.b.sip must be"),
        ("wake-node", "thaw-node", "strikes.thaw-node is unknown; there are kill-node"),
        ('"admin-token"', '"missing"', "No such file"),
        ("", "", PROMISE),
    ],
)
async def test_a_bad_description_is_named(programs, tmp_path, old, new, complaint):
    """Without the promise, so that the sample's addresses are never called."""
    (tmp_path / "admin-token").write_text("secret")
    (tmp_path / "cluster.toml").write_text(SAMPLE.replace(old, new))
    result = await run(programs / "eatf-drill", "all", "--cluster", tmp_path / "cluster.toml")
    assert (result.code, complaint in result.err.splitlines()[-1]) == (2, True), result.err
