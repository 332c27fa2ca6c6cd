"""A cluster and CSCFs that run elsewhere, as a file describes them. Only the parties are local."""

import argparse
import asyncio
import contextlib
import json
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from lab import Call, LabError, Plan
from lab.node import Admin
from lab.process import ROOT
from lab.sip.message import Address

from . import shell
from .sites import Action, Sites

IS_INSTALLED = not (ROOT / "deploy/compose.yaml").exists()
"""The package has no cluster of its own."""
STRIKES = [f"{verb}-node" for verb in ("kill", "start", "freeze", "wake", "drain")]
STRIKES += ["kill-redis", "start-redis", "cut-site", "join-site"]
_PROMISE = "--routed-to-lab-psap"
_SITES = "abcde"
_STRIKE_LIMIT = 120
_FIRST_CALL_LIMIT, _ENDING_LIMIT = 5, 15


@dataclass(frozen=True)
class Description:
    plan: Plan
    admins: dict[str, Address]
    token: str
    hosts: dict[str, str]
    """By site: what a command gets as HOST."""
    commands: dict[str, str]


class _Table:
    """A table of the file, which complains of any key that nobody has asked for."""

    def __init__(self, values: dict[str, Any], path: str = "") -> None:
        self._left, self._path = dict(values), path

    def __contains__(self, key: str) -> bool:
        return key in self._left

    def text(self, key: str, example: str, pattern: str = r"(?s).*\S.*") -> str:
        value = self._left.pop(key, None)
        if not isinstance(value, str) or not re.fullmatch(pattern, value):
            raise ValueError(f'{self._path}{key} must be a text such as "{example}"')
        return value

    def address(self, key: str) -> Address:
        host, _, port = self.text(key, "192.0.2.1:5060", r"[\w.-]+:\d{1,5}").partition(":")
        if not 0 < int(port) < 2**16:
            raise ValueError(f"{self._path}{key} has no valid port")
        return Address(host, int(port))

    def table(self, key: str) -> "_Table":
        value = self._left.pop(key, {})
        if not isinstance(value, dict):
            raise ValueError(f"{self._path}{key} must be a table")
        return _Table(value, f"{self._path}{key}.")

    def done(self, known: str) -> None:
        for key in self._left:
            raise ValueError(f"{self._path}{key} is unknown; there are {known}")


def _describe(file: Path) -> Description:
    top = _Table(tomllib.loads(file.read_text()))
    parties, sites, strikes = top.table("parties"), top.table("sites"), top.table("strikes")
    nodes: dict[str, Address] = {}
    admins, hosts = {}, {}
    for name in _SITES:
        if name not in sites and len(nodes) >= 2:
            break
        site = sites.table(name)
        nodes[f"node-{name}"], admins[f"node-{name}"] = site.address("sip"), site.address("admin")
        hosts[name] = site.text("host", "eatf-a") if "host" in site else nodes[f"node-{name}"].host
        site.done("sip, admin and host")
    plan = Plan(
        nodes,
        handset=parties.address("handset"),
        msc=parties.address("msc"),
        psap=parties.address("psap"),
        ecscf=top.address("ecscf"),
        icscf=top.address("icscf"),
        capture=parties.address("capture") if "capture" in parties else None,
        e_stn_sr=top.text("e-stn-sr", "+12375553333", r"\+\d+"),
    )
    token = (file.parent / top.text("token-file", "admin-token")).read_text() if "token-file" in top else ""
    commands = {name: strikes.text(name, "ssh $HOST true") for name in STRIKES if name in strikes}
    top.done("e-stn-sr, ecscf, icscf, token-file, parties, sites and strikes")
    parties.done("handset, msc, psap and capture")
    sites.done(f"{', '.join(_SITES)}, in that order")
    strikes.done(", ".join(STRIKES))
    return Description(plan, admins, token.strip(), hosts, commands)


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--cluster", type=Path, metavar="FILE", help="use the CSCFs and nodes that this file describes")
    add(_PROMISE, action="store_true", help="with --cluster: you have made sure that no real PSAP can ring")


def chosen(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> Description | None:
    """The cluster of --cluster, if any. Ends the program if it must not be called."""
    if not arguments.cluster:
        if IS_INSTALLED or arguments.routed_to_lab_psap:
            parser.error("name the cluster with --cluster FILE; the lab's cluster.toml is a sample")
        return None
    try:
        description = _describe(arguments.cluster)
    except (OSError, ValueError) as error:
        parser.error(f"cannot use {arguments.cluster}: {error}")
    plan = description.plan
    if not arguments.routed_to_lab_psap:
        parser.error(
            f"this places emergency calls. Make the E-CSCF at {plan.ecscf} route all that come from "
            f"{plan.handset} to the lab's PSAP at {plan.psap}, and then say so with {_PROMISE}"
        )
    return description


class Elsewhere(Sites):
    """Whatever it has struck, it starts again when it ends. The cluster may have other calls."""

    steers = answers_strangers = False
    strikes_slowly = True

    def __init__(self, description: Description) -> None:
        super().__init__(description.plan)
        self._description = description
        self.admins = {name: Admin(admin, description.token) for name, admin in description.admins.items()}
        self.servers, self.sentinels, self.away = {}, {}, {}
        self._has_redis = False

    async def __aenter__(self) -> Self:
        states = [(await self._get(name, "/v1/status"))["redis"] for name in self.admins]
        self._has_redis = "none" not in states
        await self.recovered()
        await super().__aenter__()
        try:
            await self._try_the_route()
        except BaseException:
            await super().__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            await self._hang_up_all()
            await self.restore()
        finally:
            await super().__aexit__()

    @property
    def stores(self) -> list[str]:
        return [f"redis-{site}" for site in self._description.hosts] if self._has_redis else []

    async def perform(self, action: Action, *names: str) -> None:
        await asyncio.gather(*(self._command(action, *name.split("-")) for name in names))

    async def owner_of(self, call: Call) -> str:
        for name in filter(self.is_there, self.admins):
            if (await self._get(name, f"/v1/sessions?imei={call.who.imei}"))["sessions"]:
                return name
        raise LabError(f"no node has the call of {call.who.number}: does the E-CSCF send it through one?")

    async def sessions(self) -> int:
        count = 0
        for name in filter(self.is_there, self.admins):
            cursor = 0
            while cursor is not None:
                page = await self._get(name, f"/v1/sessions?limit=1000&cursor={cursor}")
                count += sum(not self.calls.keys().isdisjoint(each["numbers"]) for each in page["sessions"])
                cursor = page["next"]
        return count

    async def crashed(self) -> list[str]:
        return []

    async def logs_by_name(self) -> dict[str, str]:
        return {}

    def describe(self) -> str:
        return "\n".join(f"{name:8}sip:{address}" for address, name in self.plan.names().items())

    async def _try_the_route(self) -> None:
        """One call first, so that a wrong route rings a real PSAP once and not a hundred times."""
        call = self.dial()
        with contextlib.suppress(LabError):
            await call.handset.outcome(_FIRST_CALL_LIMIT)
        if not call.psap_legs:
            await self._hang_up_all()
            final = call.handset.final
            raise LabError(
                f"the first call did not reach the lab's PSAP at {self.plan.psap}, so no other is placed. "
                f"It came from {call.who.number}, and got {final.start if final else 'no answer'}."
            )
        try:
            await call.connected()
            await self.owner_of(call)
        finally:
            await self._hang_up_all()

    async def _hang_up_all(self) -> None:
        async def end(call: Call) -> None:
            for leg in reversed(call.access_legs):
                if not leg.final:
                    leg.cancel()
                if (await leg.outcome()).accepted and not leg.ended:
                    await leg.hang_up()
            for psap in call.psap_legs:
                await psap.released()

        endings = asyncio.gather(*map(end, self.calls.values()), return_exceptions=True)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(endings, _ENDING_LIMIT)

    async def _command(self, action: Action, kind: str, site: str) -> None:
        command = self._description.commands[f"{action.name.lower()}-{kind}"]
        variables = {"SITE": site, "HOST": self._description.hosts[site]}
        await shell.run("timeout", "--verbose", str(_STRIKE_LIMIT), "sh", "-c", command, variables=variables)

    async def _get(self, name: str, path: str) -> Any:
        admin = self.admins[name]
        try:
            status, body = await admin.request(path)
            if status != 200:
                raise LabError(f"{name} at {admin.address} answers {status}: {body.strip()}")
            return json.loads(body)
        except (OSError, ValueError) as error:
            raise LabError(f"cannot ask {name} at {admin.address}: {error or 'no answer'}") from None
