"""Runs the commands of docs/operations.md, as they stand there, on clean hosts with systemd.

The hosts are containers on a closed network, and get the last commit. The lab's parties and Kamailio
CSCFs run on this machine, at that network's gateway.
"""

import asyncio
import json
import os
import re
import shutil
import subprocess
from contextlib import asynccontextmanager

import pytest

from lab import Network
from lab.cscf import Cscf
from lab.plan import Plan
from lab.process import ROOT, start_all
from lab.sip.message import Address
from lab.waiting import poll
from operating import run

NET = "172.29.119"
NAME = f"eatf-guide-{os.getpid()}"
GATEWAY = f"{NET}.1"
SITES = {"a": f"{NET}.11", "b": f"{NET}.12", "c": f"{NET}.13"}
EXAMPLES = {"192.0.2.11": SITES["a"], "198.51.100.11": SITES["b"], "203.0.113.11": SITES["c"]}
HAS_BOOTED = "systemctl is-system-running | grep -E 'running|degraded'"
TEST_LIMIT = 900


def commands(heading, source=ROOT):
    section = (source / "docs/operations.md").read_text().split(f"# {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"(?s)```sh\n(.*?)```", section.split("\n### ")[0])


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout.strip()


@pytest.fixture(scope="module", autouse=True)
def images(tmp_path_factory, release):
    context = tmp_path_factory.mktemp("context")
    output("git", "clone", "-q", "--bare", "--depth=1", ROOT.as_uri(), context / "eatf.git")
    shutil.copytree(release / "source", context / "release")
    shutil.copy(ROOT / "deploy/packages/build.txt", context)
    shutil.copy(ROOT / "tests/integration/guide.Dockerfile", context / "Dockerfile")
    (context / "from-clone.sh").write_text(
        commands("Without a package")[0] + commands("Build the package")[0]
    )
    values = {"APT_CONF": "conf", "APT_MIRROR": "mirror", "http_proxy": "proxy"}
    values = {name: output(ROOT / "deploy/apt-settings", word) for name, word in values.items()}
    values["BASE"] = output(ROOT / "deploy/base-image")
    build = ["docker", "build", "--network=host", "--force-rm", *(f"--build-arg={name}" for name in values)]
    for target in ("clone", "host"):
        command = [*build, "--target", target, "-t", f"eatf-guide-{target}", context]
        subprocess.run(command, check=True, env=os.environ | values)
    output("docker", "network", "create", "--internal", f"--subnet={NET}.0/24", NAME)
    yield
    output("docker", "network", "rm", NAME)


class Host:
    def __init__(self, site):
        self.site, self.name = site, f"{NAME}-{site}"
        self.prelude = ""

    async def boot(self, image):
        """SYS_ADMIN lets systemd make the mounts of its units."""
        options = "--cgroupns=private --cap-add=SYS_ADMIN --security-opt=apparmor=unconfined --tmpfs=/run"
        place = [f"--network={NAME}", f"--ip={SITES[self.site]}", f"--name={self.name}"]
        assert (await run("docker", "run", "-d", *options.split(), *place, image)).code == 0
        await self.comes_to(HAS_BOOTED)

    async def lose_power(self):
        assert (await run("docker", "restart", "--time=0", self.name)).code == 0
        await self.comes_to(HAS_BOOTED)

    async def attempt(self, script):
        return await run("docker", "exec", self.name, "bash", "-ec", self.prelude + script)

    async def do(self, script):
        result = await self.attempt(script)
        print(f"--- {self.site}$ {script.strip()}\n{result.out}{result.err}")
        assert result.code == 0
        return result.out

    async def comes_to(self, script):
        async def succeeds():
            await asyncio.sleep(0.5)
            return (await self.attempt(script)).code == 0

        await poll(f"{script} succeeds at {self.site}", succeeds, 60)


@asynccontextmanager
async def hosts(image, sites, folder):
    """The hosts, and the parties and CSCFs around them."""
    nodes = {site: Address(SITES[site], 5060) for site in sites}
    plan = Plan(nodes, *(Address(GATEWAY, 15060 + 2 * n) for n in range(5)))
    cscfs = [Cscf(name, folder, getattr(plan, name), plan, 1000) for name in ("ecscf", "icscf")]
    booted = [Host(site) for site in sites]
    try:
        await asyncio.gather(*(host.boot(image) for host in booted), start_all(*cscfs))
        async with Network(plan) as network:
            yield booted, network
            assert not network.faults
    finally:
        for cscf in cscfs:
            cscf.kill()
        for host in booted:
            print((await host.attempt("journalctl -n 40 -u eatf-node; journalctl -n 20 -u redis-*")).out)
            await run("docker", "rm", "--force", host.name)


async def in_service(network, site):
    """The CSCFs pass a node over until it has answered their OPTIONS."""
    await asyncio.sleep(3)
    return await network.call(site)


async def test_installed_from_a_clone_it_transfers_a_call(tmp_path):
    async with hosts("eatf-guide-clone", "a", tmp_path) as ([host], network):
        assert "e-stn-sr is required" in (await host.attempt("eatf-node --config /etc/eatf/eatf.conf")).err
        lines = f"e-stn-sr = +12375553333\nlisten = udp:{SITES['a']}:5060\ntrusted = {GATEWAY}"
        await host.do(f"echo '{lines}' >>/etc/eatf/eatf.conf; systemctl enable --now eatf-node")
        await network.move(await in_service(network, "a"))
        assert " msc " in await host.do("eatfctl sessions")


async def set_up(cluster, source=ROOT, package="./eatf_*.deb", redis="Start the site's Redis"):
    """By the guide in that source tree."""
    describe, choose = commands("Describe the cluster", source)
    describe = re.sub(r"(?m)^([EI]CSCFS)=.*", rf"\1={GATEWAY}", describe)
    for example, address in EXAMPLES.items():
        describe = describe.replace(example, address)
    install = commands("Install", source)[0].replace("./eatf_*.deb", package)
    await asyncio.gather(*(host.do(install) for host in cluster))
    described = await cluster[0].do(describe + "cat cluster.env")
    for host in cluster:
        await host.do(f"echo '{described}' >cluster.env")
        host.prelude = choose.replace("SITE=a HERE=$A", f"SITE={host.site} HERE=${host.site.upper()}")
        await host.do(commands(redis, source)[0])
    for host in cluster:
        await host.do(commands("Start the node", source)[0])
    await cluster[1].comes_to(commands("Check")[0])
    assert "3 of 3" in await cluster[1].do(commands("Check")[0])


async def check_the_package(host):
    assert "--probe-timeout" in await host.do("LC_ALL=C man --warnings eatf-node")
    assert "EXIT STATUS" in await host.do("man --warnings eatfctl")
    complete = ". /usr/share/bash-completion/completions/eatfctl; _eatf {}; echo ${{COMPREPLY[*]}}"
    for words, completed in {
        "eatfctl s eatfctl": "status sessions show",
        "eatfctl --cha sessions": "--charging-id",
        "eatf-node --log eatf-node": "--log-format --log-level",
        "eatf-node '' --redirect": "off on forward",
    }.items():
        assert (await host.do("set +e; " + complete.format(words))).strip() == completed
    await host.do(
        "systemd-analyze verify eatf-node.service; systemd-analyze security --threshold=20 eatf-node"
    )
    await host.do("systemctl is-active eatf-test-call.timer; systemctl start eatf-test-call")
    await host.do("systemctl reload eatf-node; echo 'lease = 2' >>/etc/eatf/eatf.conf")
    assert (await host.attempt("systemctl reload eatf-node")).code
    await host.do("sed -i '$d' /etc/eatf/eatf.conf; journalctl -u eatf-node -g 'lease: cannot use'")


async def restart_hosts(cluster):
    """The first as the guide says, and the second without warning."""
    planned, failing, other = cluster
    await planned.do(commands("Restart a host")[0])
    for host in (planned, failing):
        await host.lose_power()
        await other.comes_to("eatfctl check")


async def replace_a_store(cluster):
    host = cluster[2]
    await host.do("systemctl stop redis-server@eatf")
    await host.do(commands("Start the site's Redis")[0].replace("port 6380", "port 6381"))
    for each in cluster:
        await each.do(f"OLD=$C:6380 NEW=$C:6381\n{commands('Replace a store')[0]}")
    await host.comes_to("eatfctl check && eatfctl status | grep :6381")


async def test_three_sites_are_set_up_upgraded_and_rolled_back_under_calls(tmp_path):
    async with hosts("eatf-guide-host", "abc", tmp_path) as (cluster, network):
        a, b, c = cluster
        await set_up(cluster)
        await check_the_package(a)
        calls = [await in_service(network, site) for site in "abc"]

        await a.do("systemctl kill -s KILL eatf-node")
        await network.move(calls[0], "b")
        await b.do("systemctl kill -s STOP --kill-whom=main eatf-node")
        await b.comes_to("journalctl -u eatf-node -g 'Watchdog timeout'")
        await b.do("systemctl kill -s CONT --kill-whom=main eatf-node || true")

        for host, package in [
            (a, "./later.deb"),
            (b, "./later.deb"),
            (c, "./later.deb"),
            (c, "./eatf_*.deb"),
        ]:
            await host.comes_to("eatfctl check")
            await host.do(f"PACKAGE=$(echo {package})\n{commands('Upgrade')[0]}")
            calls.append(await in_service(network, host.site))
        await c.comes_to("eatfctl check")
        await restart_hosts(cluster)
        await replace_a_store(cluster)
        await c.comes_to(f"test $(eatfctl sessions | grep -c answered) = {len(calls)}")

        for call in calls[1:]:
            await network.move(call)
        for call in calls:
            await call.hang_up()
        await c.comes_to("eatfctl sessions | grep 'No live call'")
        for host in cluster:
            await host.do("systemctl stop eatf-node; logrotate --force /etc/logrotate.d/eatf")
            await host.do("test ! -e /var/lib/redis/eatf.rdb")
        lines = "".join([await host.do("cat /var/log/eatf/calls.jsonl.1") for host in cluster]).splitlines()
        records = [record for record in map(json.loads, lines) if not record.get("test")]
        assert sorted(record["numbers"][0] for record in records) == sorted(c.who.number for c in calls)
        await a.do(
            "apt-get purge -y eatf; test ! -e /etc/eatf/eatf.conf; test -e /var/log/eatf/calls.jsonl.1"
        )


async def test_a_released_cluster_is_upgraded_and_moves_over_from_sentinel_under_calls(tmp_path, release):
    async with hosts("eatf-guide-host", "abc", tmp_path) as (cluster, network):
        await set_up(cluster, release / "source", "./release.deb", "Start Redis and Sentinel")
        calls = [await in_service(network, site) for site in "abc"]
        for host in cluster:
            await host.comes_to("eatfctl check")
            await host.do(f"PACKAGE=./later.deb\n{commands('Upgrade')[0]}")
            await host.do(commands("Start the site's Redis")[0])
        for step in commands("Move over from Sentinel"):
            await cluster[0].comes_to("eatfctl check")
            for host in cluster:
                calls.append(await network.call(host.site))
                await host.do(step)
        await cluster[0].comes_to("eatfctl check")

        assert (await run("docker", "kill", cluster[1].name)).code == 0
        for call in calls:
            await network.move(call, "c")
            await call.hang_up()
