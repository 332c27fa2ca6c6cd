"""An operator's tools against the cluster of deploy/compose.yaml, which needs Docker."""

import json
import re
from urllib.parse import urlencode, urlsplit

import pytest

from browser import Browser
from drills.containers import Containers, build_images
from lab import Options
from lab.node import Admin
from lab.sip.message import Address
from lab.waiting import poll
from operating import IN_CELL, QUERIES, RULES, conforms, run
from test_drills import assert_all_moved, short_drill
from test_elsewhere import PROMISE, description, unpacked

TEST_LIMIT = 600
RECORDS = "/var/lib/eatf/calls.jsonl"
SETTINGS = {"call-records": RECORDS, "probe-timeout": "500ms", "lookup-timeout": "500ms"}


@pytest.fixture(autouse=True)
def images():
    build_images("node", "lab", "prometheus")


class Operator:
    """Knows what `deploy/demo --compose --keep` prints."""

    def __init__(self, cluster):
        self.told = {line.split()[0]: line.split()[-1] for line in cluster.describe().splitlines()}
        url = urlsplit(self.told["prometheus"])
        self._prometheus = Admin(Address(url.hostname, url.port))

    async def on(self, node, *command):
        filters = [
            "--filter",
            self.told["containers"],
            "--filter",
            f"label=com.docker.compose.service={node}",
        ]
        container = (await run("docker", "ps", "--quiet", *filters)).out.strip()
        result = await run("docker", "exec", container, *command)
        print(f"--- {node}$ {' '.join(command)}\n{result.out}{result.err}")
        return result

    async def until(self, node, command, code):
        async def exits_so():
            return (await self.on(node, "eatfctl", *command.split())).code == code

        await poll(f"eatfctl {command} exits with {code}", exits_so, 60)

    async def query(self, expression):
        status, body = await self._prometheus.request(f"/api/v1/query?{urlencode({'query': expression})}")
        assert status == 200, body
        return json.loads(body)["data"]["result"]

    async def sees(self, expression):
        await poll(f"Prometheus has {expression}", lambda: self.query(expression), 60)

    async def rule_health(self):
        _, body = await self._prometheus.request("/api/v1/rules")
        return {rule["name"]: rule["health"] for rule in json.loads(body)["data"]["groups"][0]["rules"]}


async def check_prometheus(operator):
    await operator.sees('count(up{job="eatf"} == 1) == 3')
    await operator.sees('sum(eatf_transfers_total{result="transferred"}) == 1')
    assert (await operator.on("node-a", "eatfctl", "test-call")).code == 0
    # A query that ends in "> 0" shows only what has happened.
    for query in QUERIES:
        await operator.sees(re.sub(r"\$__\w+", "1m", query).replace("$node", ".*").removesuffix(" > 0"))
    assert await operator.rule_health() == {rule["alert"]: "ok" for rule in RULES}
    assert not await operator.query('ALERTS{alertstate="firing", severity="critical"}')


async def check_page(operator, profile, session):
    async with Browser(profile) as browser:
        await browser.open(f"{operator.told['node-a']}#{session}")
        await browser.shows("#login", "Token")
        await browser.submit("token", operator.told["token"])
        await browser.shows("#sites", "node-c")
        await browser.shows(".ladder", "transferred: e_stn_sr")
    assert not browser.complaints


async def test_a_call_is_watched_through_a_transfer_a_drain_and_a_death(tmp_path):
    async with Containers(
        Options(redis="sites", settings=SETTINGS, failover_ms=1500), watched=True
    ) as cluster:
        operator = Operator(cluster)
        await operator.until("node-b", "check", 0)
        call = await cluster.call("node-a", IN_CELL)
        await cluster.move(call, "node-c")
        found = await operator.on("node-c", "eatfctl", "sessions", "--json", "--number", call.who.number)
        [session] = found.json["sessions"]
        assert "transferred: e_stn_sr" in (await operator.on("node-b", "eatfctl", "show", session["id"])).out
        await check_prometheus(operator)
        await check_page(operator, tmp_path, session["id"])

        assert (await operator.on("node-a", "eatfctl", "drain", "--wait")).code == 0
        await cluster.kill_node("node-a")
        await operator.until("node-b", "status", 1)
        await operator.sees('ALERTS{alertname="EatfNodeDown", instance="site-a:9060"}')
        await operator.sees('ALERTS{alertname="EatfNodeUnreachable", node="node-a"}')
        await cluster.revive_nodes()
        await operator.until("node-b", "status", 0)

        assert (await operator.on("node-a", "eatfctl", "release", "--yes", session["id"])).code == 0
        await call.psap.released()
        await cluster.emptied()
        lines = "".join([(await operator.on(node, "cat", RECORDS)).out for node in cluster.admins])
        records = [conforms(json.loads(line), "CallRecord") for line in lines.splitlines()]
        [record] = [each for each in records if not each.get("test")]
        assert (record["transfers"], record["takeovers"], record["ended_by"]) == (1, 1, "operator")


async def test_the_labs_package_drills_the_cluster_as_if_it_were_foreign(tmp_path):
    programs, file = unpacked(tmp_path), tmp_path / "cluster.toml"
    async with Containers(Options(redis="sites", failover_ms=1000), watched=True) as cluster:
        for party in cluster.parties:
            party.transport.close()
        told = Operator(cluster).told
        (tmp_path / "token").write_text(told["token"])

        def docker(verb, kind):
            service = f"label=com.docker.compose.service={kind}-$SITE"
            return (
                f"docker {verb} $(docker ps --all --quiet --filter {told['containers']} --filter {service})"
            )

        strikes = {
            f"{verb}-{kind}": docker(verb, kind) for verb in ("kill", "start") for kind in ("node", "redis")
        }
        file.write_text('token-file = "token"\n' + description(cluster.plan, cluster.admins, strikes))
        aim = ["--cluster", file, PROMISE]

        flows = await run(programs / "eatf-flows", "active", "takeover", "qos-alerting", *aim)
        assert (flows.code, flows.out.count(": passed.")) == (0, 3), flows
        drill = await run(programs / "eatf-drill", "lose-site", "--calls", "20", "--out", tmp_path, *aim)
        assert drill.code == 0, drill
        (result,) = json.loads((tmp_path / "report.json").read_text())["drills"]
        assert re.fullmatch(r"node-(.), redis-\1 killed", result["faults"][0]["what"])
        assert result["outcomes"] == {"200": result["answered"]}
        assert not await cluster.crashed()  # it has started both again


@pytest.mark.parametrize(
    "words", ["lose-site --sites=2", "crumble-site --sites=2 --witness", "kill-redis --store=sentinel"]
)
def test_the_containers_run_in_each_layout(tmp_path, words):
    assert_all_moved(short_drill(tmp_path, *words.split(), "--compose"))
