"""The last release and today's node share a cluster (P6), and what programs used of it is still there."""

import asyncio
import json
import re

import jsonschema
import pytest
import yaml

from lab import Setup
from lab.location import CITY
from lab.node import node_binary
from lab.parties import DUAL_RADIO
from lab.waiting import poll
from operating import IN_CELL, http, run

OLD, NEW = "node-a", "node-b"
BOTH_WAYS = pytest.mark.parametrize(
    ("owner", "other"), [(OLD, NEW), (NEW, OLD)], ids=["from the release", "to the release"]
)


@pytest.fixture
def mixed(start_lab, release):
    async def start(**options):
        lab = await start_lab(nodes=2, redis="single", binaries={OLD: release / "bin/eatf-node"}, **options)
        for node in lab.nodes.values():
            await node.admin.reaches("eatf_node_up", 1)
        return lab

    return start


async def recorded(lab, owner):
    await lab.nodes[owner].admin.reaches("eatf_sessions_unsaved", 0)


async def carry_on(call):
    """The PSAP holds and resumes the call, and hangs up."""
    for direction in ("sendonly", "sendrecv"):
        assert (await call.psap.offer(direction=direction)).status == 200
        await call.connected()
        assert call.serving.far.direction == direction
    await call.hang_up(by=call.psap)


@BOTH_WAYS
async def test_one_redirects_and_forwards_to_the_other(mixed, owner, other):
    lab = await mixed()
    call = await lab.call(owner)
    await lab.move(call, other)
    assert await lab.nodes[other].admin.metric("eatf_redirects_total") == 1

    call.psap.next_hop = lab.plan.nodes[other]
    call.psap.dialog.routes = [lab.plan.nodes[other].route, *call.psap.dialog.routes[2:]]
    await carry_on(call)
    assert await lab.nodes[other].admin.metric("eatf_forwarded_requests_total") >= 1
    assert await lab.total("eatf_takeovers_total") == 0
    await lab.emptied()


@BOTH_WAYS
async def test_one_takes_over_the_calls_of_the_other(mixed, owner, other):
    lab = await mixed(numbers=True)
    to_move, untouched, moved = [await lab.call(owner, IN_CELL) for _ in range(3)]
    numbered = await lab.call(owner, Setup(features=DUAL_RADIO, place=CITY.spot()))
    await lab.move(moved, owner)
    await recorded(lab, owner)
    lab.nodes[owner].kill()

    await lab.move(to_move, other)
    await lab.dial_stn(numbered, other, Setup(place=CITY.spot())).completed()
    for call in (to_move, moved, numbered):
        await call.handset.released()
    await asyncio.gather(*map(carry_on, (to_move, untouched, moved, numbered)))
    assert await lab.total("eatf_takeovers_total") >= 4
    await lab.emptied()


@BOTH_WAYS
async def test_one_finishes_the_transfer_of_the_other(mixed, owner, other):
    lab = await mixed()
    call = await lab.call(owner)
    arriving = call.psap.intercept("INVITE")
    transfer = lab.start_transfer(call, owner)
    held = await arriving
    await recorded(lab, owner)
    lab.nodes[owner].kill()
    call.psap.serve(held)

    await transfer.completed()
    await call.handset.released()
    assert await lab.nodes[other].admin.metric("eatf_takeovers_total") == 1
    await carry_on(call)
    await lab.emptied()


@BOTH_WAYS
async def test_one_fences_the_other(mixed, owner, other):
    lab = await mixed()
    call, stale = await lab.call(owner), lab.nodes[owner]
    await recorded(lab, owner)
    stale.freeze()
    await lab.move(call, other)
    await call.handset.released()

    stale.wake()
    await stale.admin.reaches("eatf_sessions", 0)
    await lab.nodes[other].admin.reaches("eatf_sessions", 1)
    await carry_on(call)
    await lab.emptied()


async def test_a_node_is_upgraded_and_downgraded_with_calls_up(mixed, release):
    lab = await mixed()
    node, calls = lab.nodes[OLD], [await lab.call(OLD), await lab.call(NEW)]
    for binary in (node_binary(), release / "bin/eatf-node"):
        assert await node.stop() == 0
        node.binary = binary
        await lab.revive_nodes()
        calls.append(await lab.call(OLD))
    assert await lab.nodes[NEW].stop() == 0
    for call in calls:
        await lab.move(call, OLD)
    for call in calls:
        await call.handset.released()  # so the MSC's ACK has arrived, and the PSAP's offer gets no 491
    await asyncio.gather(*map(carry_on, calls))
    await lab.emptied()


def shape(value, path=""):
    """The path and the type of each field. One that is null may have any type."""
    if isinstance(value, dict):
        return {each for name, field in value.items() for each in shape(field, f"{path}.{name}")}
    if isinstance(value, list):
        return {(path, "list")} | {each for item in value for each in shape(item, f"{path}[]")}
    return {(path, None)} | ({(path, type(value).__name__)} if value is not None else set())


def series(metrics):
    """Each metric's type, and each series but for the labels that name a node or a build."""
    lines = re.findall(r"(?m)^(?:# TYPE .*|\w+(?:\{.*\})?(?= ))", metrics)
    return {re.sub(r'\b(node|version)="[^"]*"', r"\1", line) for line in lines}


async def with_like_calls(mixed, folder):
    """Each node has ended a transferred call, and holds another. Gives the ids of those."""
    lab, ids = await mixed(settings={"source-release-delay": "5m"}), {}
    for name, node in lab.nodes.items():
        node.settings["call-records"] = str(folder / name)
        assert await node.stop() == 0
        await lab.revive_nodes()
    for name, node in lab.nodes.items():
        await node.admin.reaches("eatf_node_up", 1)
        ended, held = await lab.call(name, IN_CELL), await lab.call(name, IN_CELL)
        await lab.move(ended, name)
        await lab.move(held, name)
        await ended.hang_up()
        ids[name] = json.loads((await http(node, f"/v1/sessions?imei={held.who.imei}"))[2])["sessions"][0][
            "id"
        ]

    async def have_records():
        return all((folder / name).read_text().endswith("\n") for name in lab.nodes)

    await poll("both nodes write a call record", have_records)
    return lab, ids


async def test_routes_json_fields_and_metrics_are_still_there(mixed, release, tmp_path):
    lab, ids = await with_like_calls(mixed, tmp_path)
    promised = yaml.safe_load((release / "source/docs/openapi.yaml").read_text())
    old, new = [(await http(node, "/metrics"))[2] for node in lab.nodes.values()]
    assert len(series(old)) > 100
    assert not series(old) - series(new)

    old, new = [json.loads((tmp_path / name).read_text()) for name in lab.nodes]
    assert not shape(old) - shape(new)
    jsonschema.validate(new, promised | {"$ref": "#/components/schemas/CallRecord"})

    routes = [
        (method, path) for path, has in promised["paths"].items() for method in has.keys() - {"parameters"}
    ]
    for method, path in sorted(routes, key=lambda route: ["get", "delete", "post"].index(route[0])):
        old, new = [
            await http(node, path.format(id=ids[name]), method.upper()) for name, node in lab.nodes.items()
        ]
        assert (old[0], new[0], new[1]["Content-Type"]) == (200, 200, old[1]["Content-Type"]), path
        if path.startswith("/v1"):
            assert not shape(json.loads(old[2])) - shape(json.loads(new[2])), path


async def test_either_eatfctl_steers_either_node(mixed, release, tmp_path):
    lab, ids = await with_like_calls(mixed, tmp_path)
    programs = [release / "bin/eatfctl", node_binary().with_name("eatfctl")]

    async def ask(program, name, *words):
        admin = lab.nodes[name].admin.address
        result = await run(program, "--config", "/dev/null", "--admin", admin, "--json", *words)
        assert result.code == 0, (program, words, result)
        return shape(result.json)

    for name, other in ((OLD, NEW), (NEW, OLD)):
        records = ["sessions", "--records", tmp_path / name]
        for words in (["status"], ["check"], ["sessions"], ["show", ids[other]], records, ["resume"]):
            old, new = [await ask(program, name, *words) for program in programs]
            assert not old - new, words
    old, new = [
        await ask(program, NEW, "release", "--yes", id_)
        for program, id_ in zip(programs, ids.values(), strict=True)
    ]
    assert not old - new
    await lab.emptied()
    for program, name in zip(programs, (NEW, OLD), strict=True):
        await ask(program, name, "drain", "--wait")


@pytest.mark.parametrize("program", ["eatf-node", "eatfctl"])
async def test_flags_and_commands_are_still_there(release, program):
    old, new = [
        (await run(folder / program, "--help")).out for folder in (release / "bin", node_binary().parent)
    ]
    words = set(re.findall(r"--[a-z][a-z0-9-]+", old)) | set(re.findall(r"(?m)^  ([a-z]+)\b", old))
    assert len(words) > 10
    assert not words - set(re.findall(r"[\w-]+", new))


def in_force(result):
    assert result.code == 0, result.err
    return dict(re.findall(r"(?m)^([a-z][a-z0-9-]*) *= *(.*)$", result.out))


async def test_settings_keep_their_defaults_and_take_the_same_values(release, tmp_path):
    old, new = release / "bin/eatf-node", node_binary()
    manual = (release / "source/docs/settings.md").read_text()
    rows = re.findall(r"(?m)^\| `([a-z0-9-]+)` \| `(.*?)` \|(.*)", manual)
    examples = {
        name: found[1] for name, _, text in rows if (found := re.search("Example: `([^/`][^`]*)`", text))
    }
    examples |= {name: "3s" for name, kind, _ in rows if kind == "DURATION"}
    examples |= {name: "7" for name, kind, _ in rows if kind == "N"}
    examples["trusted"] = "127.0.0.0/8, 192.0.2.0/24"
    choices = [
        (name, word)
        for name, kind, _ in rows
        if re.fullmatch(r"[a-z\\|]+", kind)
        for word in kind.split("\\|")
    ]
    assert len(examples) > 20
    assert len(choices) > 15

    def flags(settings):
        return [word for name, value in settings.items() for word in (f"--{name}", value)]

    least = {"e-stn-sr": examples["e-stn-sr"]}
    for settings in (least, examples, *(least | {name: word} for name, word in choices)):
        then, now = [await run(node, "--check-config", *flags(settings)) for node in (old, new)]
        if then.code == 0 or settings in (least, examples):
            assert in_force(then).items() <= in_force(now).items()

    file = tmp_path / "eatf.conf"
    printed = await run(old, "--check-config", *flags(examples))
    file.write_text(printed.out)
    variables = {f"EATF_{name.upper().replace('-', '_')}": value for name, value in examples.items()}
    for now in (
        await run(new, "--check-config", "--config", file),
        await run(new, "--check-config", env=variables),
    ):
        assert in_force(printed).items() <= in_force(now).items()
