"""What the tests of the operator's tools share."""

import asyncio
import json
import os
import re
from dataclasses import dataclass
from functools import cache
from urllib.parse import urlsplit

import jsonschema
import yaml

from lab import Setup
from lab.node import node_binary
from lab.parties import AMR
from lab.process import ROOT
from lab.sip.body import Speech
from lab.sip.dialog import Dialog
from lab.sip.invite import Outgoing
from lab.waiting import poll

ALONE = {"nodes": 1, "redis": "none", "cscfs": False}
TOKEN = "0123456789abcdef0123456789abcdef"
CELL = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2340100010000101"
IN_CELL = Setup(headers=(("P-Access-Network-Info", CELL),))
HOSTILE = (
    "<img src=x onerror=document.title='owned'></td><script>document.title='owned'</script>\\\x1b[2J\u202e"
)

MONITORING = ROOT / "deploy/monitoring"
RULES = yaml.safe_load((MONITORING / "alerts.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((MONITORING / "dashboard.json").read_text())["panels"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]


@cache
def openapi():
    return yaml.safe_load((ROOT / "docs/openapi.yaml").read_text())


def _resolved(node):
    """Without references, and closed, so that a field that the file does not name fails a test."""
    if isinstance(node, list):
        return [_resolved(item) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        *_, kind, name = node["$ref"].split("/")
        return _resolved(openapi()["components"][kind][name])
    node = {name: _resolved(value) for name, value in node.items()}
    for base in node.pop("allOf", []):
        node["properties"] |= base["properties"]
        node["required"] += base["required"]
    return node | {"additionalProperties": False} if "properties" in node else node


def conforms(value, schema_name):
    jsonschema.validate(value, _resolved(openapi()["components"]["schemas"][schema_name]))
    return value


async def http(node, path, method="GET", headers=None):
    """The status, the headers and the body."""
    headers = {"Host": str(node.admin.address)} | (headers or {})
    lines = [f"{method} {path} HTTP/1.0", *(f"{name}: {value}" for name, value in headers.items())]
    reader, writer = await asyncio.open_connection(*node.admin.address)
    writer.write("\r\n".join([*lines, "", ""]).encode())
    head, _, body = (await reader.read()).decode().partition("\r\n\r\n")
    writer.close()
    start, *fields = head.split("\r\n")
    return int(start.split()[1]), dict(field.split(": ", 1) for field in fields), body


async def api(node, path, method="GET", status=200, headers=None):
    """The body of an answer that has that status, and is as the OpenAPI file says."""
    got, fields, body = await http(node, path, method, headers)
    assert got == status, body
    route = "/v1/sessions/{id}" if path.startswith("/v1/sessions/") else urlsplit(path).path
    response = _resolved(openapi()["paths"][route][method.lower()]["responses"][str(status)])
    kind = fields["Content-Type"].split(";")[0]
    value = json.loads(body) if kind == "application/json" else body
    jsonschema.validate(value, response["content"][kind]["schema"])
    return value


async def session_of(node, call):
    [session] = (await api(node, f"/v1/sessions?imei={call.who.imei}"))["sessions"]
    return session


async def logged(node, text):
    async def is_there():
        return text in node.log.read_text()

    await poll(f"{node.name} logs {text!r}", is_there)


async def records_in(path, count):
    async def are_there():
        return path.read_text().count("\n") >= count

    await poll(f"{path} has {count} records", are_there)
    return [conforms(json.loads(line), "CallRecord") for line in path.read_text().splitlines()]


async def hostile_call(lab, node="node-a"):
    """An answered call with markup and terminal codes in its display name and its cell."""
    routes = [lab.plan.nodes[node].route, lab.plan.psap.route]
    caller, uri = f'"{HOSTILE}" <sip:anonymous@anonymous.invalid>;tag=1', "urn:service:sos"
    dialog = Dialog("<b>call</b>@lab", caller, f"<{uri}>", uri, routes)
    speech = Speech(lab.plan.handset.host, 4000, AMR)
    leg = Outgoing(lab.handset, dialog, f"<sip:{lab.plan.handset}>", speech)
    leg.invite([("P-Access-Network-Info", HOSTILE)])
    assert (await leg.outcome()).accepted
    return leg


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


async def run(*command, stdin=asyncio.subprocess.DEVNULL, env=None):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("EATF_")}
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(
        *map(str, command), stdin=stdin, stdout=pipe, stderr=pipe, env=inherited | (env or {})
    )
    out, err = await child.communicate()
    assert b"Sanitizer" not in err, err.decode()
    return Result(child.returncode, out.decode(), err.decode())


async def eatfctl(node, *words, env=None, **options):
    """Takes no settings from a node that is installed on this machine."""
    target = ["--admin", node.admin.address] if node else []
    env = {"EATF_CONFIG": os.devnull} | (env or {})
    return await run(node_binary().with_name("eatfctl"), *target, *words, env=env, **options)


async def until_it_says(node, command, text, code):
    result = None

    async def says():
        nonlocal result
        result = await eatfctl(node, *command.split())
        return result.code == code and re.search(text, result.out)

    try:
        await poll(f"eatfctl {command} says {text!r}", says)
    finally:
        print(result)
    return result
