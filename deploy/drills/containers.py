"""The sites as the containers of deploy/compose.yaml. The parties stay in this process, at the
host's address in the containers' network."""

import asyncio
import contextlib
import json
import secrets
import shutil
import subprocess
import tempfile
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

from lab import LabError, Options, Plan
from lab.node import Admin
from lab.process import ROOT
from lab.sip.message import Address
from lab.waiting import poll

from . import link, shell
from .sites import Action, Sites
from .wan import Links

_FILE = ROOT / "deploy/compose.yaml"
_SENTINEL_FILE = ROOT / "deploy/compose.sentinel.yaml"
_SITES = "abc"
_PERFECT = Links()
_GATEWAY = 1
_NETWORKS = [f"172.29.{number}" for number in range(113, 177)]
_PORTS = [f"EATF_PORT_{name}" for name in ("A", "B", "C", "PROMETHEUS")]
_VERBS = {Action.KILL: "kill", Action.START: "start", Action.FREEZE: "pause", Action.WAKE: "unpause"}
_START_LIMIT = 90.0
_DEMO_FAILOVER_MS = 1000  # a laptop that is busy building is no dead node


def plan_of(network: str, parties_at: int, nodes: int = len(_SITES)) -> Plan:
    """The addresses of deploy/compose.yaml, for its EATF_NET and EATF_PARTIES_AT."""
    parties = f"{network}.{parties_at}"
    return Plan(
        nodes={
            f"node-{site}": Address(f"{network}.{11 + number}") for number, site in enumerate(_SITES[:nodes])
        },
        ecscf=Address(f"{network}.21"),
        icscf=Address(f"{network}.22"),
        handset=Address(parties, 15062),
        msc=Address(parties, 15063),
        psap=Address(parties, 15064),
        capture=Address(parties, 19061),
    )


def _succeeds(*command: str) -> bool:
    found = shutil.which(command[0])
    return bool(found) and not subprocess.run(command, capture_output=True, check=False).returncode


def compose_command() -> list[str]:
    """Raises LabError, with what to do, if containers cannot be run here."""
    if not _succeeds("docker", "info"):
        raise LabError(
            "no Docker engine answers `docker info`: install and start one, or leave --compose out"
        )
    if _succeeds("docker", "compose", "version"):
        return ["docker", "compose"]
    if shutil.which("docker-compose"):
        return ["docker-compose"]
    raise LabError("there is neither `docker compose` nor `docker-compose`: install one of them")


def build_images(*targets: str) -> None:
    compose_command()
    if subprocess.run([ROOT / "deploy/compose/build", *targets], check=False).returncode:
        raise LabError("the images could not be built")


class Containers(Sites):
    """A compose project of its own, with a free network and free ports."""

    strikes_slowly = True

    def __init__(self, options: Options, links: Links = _PERFECT, *, watched: bool = False) -> None:
        if options.numbers or options.redis == "none":
            raise LabError("the containers always have Redis, and no location function: leave --compose out")
        self._command, self._project = compose_command(), f"eatf-{secrets.token_hex(3)}"
        self._network, self._links, self._watched = self._free_network(), links, watched
        super().__init__(plan_of(self._network, _GATEWAY, options.nodes))
        sites = _SITES[: options.stores or options.nodes]
        self._hosts = {site: f"{self._network}.{11 + number}" for number, site in enumerate(sites)}
        self.admins = {name: Admin(Address(node.host, 9060)) for name, node in self.plan.nodes.items()}
        self.servers = {f"redis-{site}": Address(host, 6379) for site, host in self._hosts.items()}
        self.sentinels = {f"sentinel-{site}": Address(host, 26379) for site, host in self._hosts.items()}
        self.away = {}
        settings = {"peer": [f"sip:{node}" for node in self.plan.nodes.values()], **options.settings}
        if options.redis != "sentinel":
            self.sentinels = {}
            settings["site-redis"] = [f"redis://{server}" for server in self.servers.values()]
        self._variables = dict.fromkeys(_PORTS, "") | {
            "EATF_NET": self._network,
            "EATF_PARTIES_AT": str(_GATEWAY),
            "EATF_FAILOVER_MS": str(options.failover_ms),
        }
        self._settings = {
            f"EATF_{name.upper().replace('-', '_')}": value if isinstance(value, str) else ",".join(value)
            for name, value in settings.items()
        }
        self._ids: dict[str, str] = {}
        self._delayers: list[str] = []
        self._description = ""

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as cleanup:
            self._override = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "settings.json"
            services = {name: {"environment": self._settings} for name in self.admins}
            routing = {"environment": {"EATFS": ",".join(map(str, self.plan.nodes.values()))}}
            services |= dict.fromkeys(("ecscf", "icscf"), routing)
            self._override.write_text(json.dumps({"services": services}))
            cleanup.push_async_callback(self._remove)
            await self._bring_up()
            await super().__aenter__()
            self._cleanup = cleanup.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await super().__aexit__()
        await self._cleanup.aclose()

    async def perform(self, action: Action, *names: str) -> None:
        ids = [self._ids[name] for name in names]
        if action in _VERBS:
            await shell.run("docker", _VERBS[action], *ids)
        elif action is Action.DRAIN:
            await shell.run("docker", "stop", *ids)
            if (codes := await shell.run("docker", "wait", *ids)).split() != ["0"] * len(ids):
                raise LabError(f"{', '.join(names)} exited with {codes.strip()} after SIGTERM")
        else:
            command = ["ip", "link", "set", link.UPLINK, "down" if action is Action.CUT else "up"]
            for container in ids:
                await shell.run(*self._beside(container, "--rm"), *command)

    async def crashed(self) -> list[str]:
        running = await self._containers()
        return [name for name in self._ids if name not in running and name not in self.away]

    async def logs_by_name(self) -> dict[str, str]:
        return {name: await shell.run("docker", "logs", container) for name, container in self._ids.items()}

    def describe(self) -> str:
        return self._description

    @staticmethod
    def _free_network() -> str:
        """One that this machine has no route to yet. Chance keeps two drills that start together apart."""
        routes = subprocess.run(["ip", "-4", "route"], capture_output=True, text=True, check=False).stdout
        return secrets.choice([network for network in _NETWORKS if f"{network}.0/" not in routes])

    async def _bring_up(self) -> None:
        services = [*self.admins, *self.servers, *self.sentinels, "ecscf", "icscf"]
        services += ["prometheus"] if self._watched else []
        await self._compose("up", "--detach", "--no-build", *services)
        self._ids = await self._containers()
        self._ids.pop("token", None)
        if missing := [name for name in services if name not in self._ids]:
            raise LabError(
                f"{missing[0]} has exited:\n{await self._compose('logs', '--tail', '20', missing[0])}"
            )
        await asyncio.gather(*map(self._spoil_link, self._hosts))
        await self.recovered()
        if self._watched:
            self._description = await self._addresses()

    async def _spoil_link(self, site: str) -> None:
        container, name = self._ids[f"site-{site}"], f"{self._project}-link-{site}"
        far = [host for other, host in self._hosts.items() if other != site]
        if self._links.loss:
            await shell.run(*self._beside(container, "--rm"), "nft", self._links.loss_rules(far))
        if not self._links.delay:
            return
        self._delayers.append(name)
        command = self._beside(container, "--detach", "--name", name)
        await shell.run(*command, "python3", "-m", "drills.link", str(self._links.delay), *far)

        async def is_up() -> bool:
            return link.READY in await shell.run("docker", "logs", name)

        await poll(f"the link of site {site} is up", is_up, _START_LIMIT)

    def _beside(self, container: str, *options: str) -> list[str]:
        """A command's start that runs it in a site's network, with the right to change that."""
        rights = ["--user", "root", "--cap-add", "NET_ADMIN"]
        rights += ["--device", "/dev/net/tun"] if self._links.delay else []
        return ["docker", "run", *options, "--network", f"container:{container}", *rights, "eatf-lab"]

    async def _containers(self) -> dict[str, str]:
        """The ids of those that run, by service."""
        ours = f"label=com.docker.compose.project={self._project}"
        form = '{{.Label "com.docker.compose.service"}} {{.ID}}'
        listing = await shell.run("docker", "ps", "--filter", ours, "--format", form)
        return dict(line.split() for line in listing.splitlines())

    async def _addresses(self) -> str:
        async def published(service: str, port: int) -> str:
            return (await shell.run("docker", "port", self._ids[service], str(port))).strip()

        lines = [
            f"{name:12}sip:{address}  http://{await published(f'site-{name[-1]}', 9060)}/"
            for name, address in self.plan.nodes.items()
        ]
        token = await shell.run("docker", "exec", self._ids["node-a"], "cat", "/data/admin-token")
        lines += [f"{'token':12}{token.strip()}"]
        lines += [f"{'ecscf':12}sip:{self.plan.ecscf}", f"{'icscf':12}sip:{self.plan.icscf}"]
        lines += [f"{'prometheus':12}http://{await published('prometheus', 9090)}/"]
        return "\n".join([*lines, f"{'containers':12}docker ps --filter name={self._project}"])

    async def _compose(self, *arguments: str) -> str:
        paths = [_FILE, *([_SENTINEL_FILE] if self.sentinels else []), self._override]
        files = [f"--file={path}" for path in paths]
        command = [*self._command, *files, "--project-name", self._project, *arguments]
        return await shell.run(*command, variables=self._variables)

    async def _remove(self) -> None:
        with contextlib.suppress(LabError):  # there may be none
            await shell.run("docker", "rm", "--force", *self._delayers, *(await self._containers()).values())
        await self._compose("down", "--volumes", "--timeout", "0")


def demo_stage(options: Options) -> Containers:
    stage = Containers(replace(options, failover_ms=_DEMO_FAILOVER_MS), watched=True)
    build_images("node", "lab", "prometheus")
    print("Starting three sites, an E-CSCF, an I-CSCF and Prometheus as containers.", flush=True)
    return stage
