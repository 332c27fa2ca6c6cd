"""TLS for SIP, as a server and as a client, and to Redis."""

import asyncio
import os
import shutil
import signal
import ssl
import struct
import subprocess
from socket import SO_LINGER, SOL_SOCKET

import pytest

from authority import Authority
from lab.node import node_binary
from lab.plan import E_STN_SR
from lab.waiting import PATIENCE
from name_server import Dnsmasq, host, srv
from wire import Stream, dial_through, logged, request, restart_with


@pytest.fixture
def ours(tmp_path):
    return Authority(tmp_path, "ours")


@pytest.fixture
def theirs(tmp_path):
    return Authority(tmp_path, "theirs")


@pytest.fixture
def lab(runner, start_lab, ours):
    lab = runner.run(start_lab(nodes=1, redis="none", cscfs=False))
    lab.node = node = lab.nodes["node-a"]
    lab.secure = node.address._replace(port=15061)
    settings = {"tls-certificate": ours.issue("node.test"), "tls-ca": ours.path}
    runner.run(restart_with(node, settings | {"listen": [*node.settings["listen"], f"tls:{lab.secure}"]}))
    return lab


async def connect(lab, authority, certificate=None, name="node.test"):
    context = ssl.create_default_context(cafile=authority.path)
    if certificate:
        context.load_cert_chain(certificate)
    return await Stream.open(lab.secure, ssl=context, server_hostname=name)


async def is_served(lab, authority, certificate=None, name="node.test"):
    try:
        client = await connect(lab, authority, certificate, name)
    except (ssl.SSLError, ConnectionError):
        return False
    try:
        return await client.ping() == 200
    except (ssl.SSLError, ConnectionError, EOFError):
        return False
    finally:
        client.close()


async def serve(address, certificate, authority):
    """A TLS server that wants a client certificate. Gives it, and a queue of its connections."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=authority.path)
    context.load_cert_chain(certificate)
    context.verify_mode = ssl.CERT_REQUIRED
    streams = asyncio.Queue()
    server = await asyncio.start_server(
        lambda *ends: streams.put_nowait(Stream(*ends)), *address, ssl=context
    )
    return server, streams


async def test_a_call_is_secure_on_both_legs(lab, ours):
    address = lab.subnet.address(50, 15061)
    server, streams = await serve(address, ours.issue("hop.test", f"IP:{address.host}"), ours)
    caller = await connect(lab, ours)
    routes = [f"<sip:{each};transport=tls;lr>" for each in (lab.secure, address)]
    caller.send(request("INVITE", "lab.invalid", "TLS", routes, b"x" * 40_000))

    hop = await asyncio.wait_for(streams.get(), PATIENCE)
    invite = await hop.receive()
    assert invite["via"].startswith(f"SIP/2.0/TLS {lab.secure}")
    assert invite.body == b"x" * 40_000
    hop.send(invite.response(200, [("Contact", f"<sip:desk@{address};transport=tls>")], tag="psap"))
    answer = await caller.receive()
    assert answer.status == 200
    assert f"{lab.secure};transport=tls" in answer["record-route"]
    for each in (caller, hop, server):
        each.close()


@pytest.mark.parametrize(
    ("signer", "name", "complaint"),
    [
        ("ours", "ims.test", ""),
        ("ours", "hop.test", "hostname mismatch"),
        ("theirs", "ims.test", "unable to get"),
    ],
)
async def test_a_server_must_prove_the_name_in_the_uri(lab, ours, theirs, signer, name, complaint):
    address, dns = lab.subnet.address(50, 15061), Dnsmasq(lab)
    lab.adopt(dns)
    await dns.serve(srv("_sips._tcp.ims.test", "hop.test", address), host("hop.test", address))
    await restart_with(lab.node, {"dns-server": str(dns.address)})
    server, streams = await serve(address, {"ours": ours, "theirs": theirs}[signer].issue(name), ours)

    leg = dial_through(lab, "<sips:ims.test;lr>")
    if complaint:
        assert (await leg.outcome()).status >= 500
        await logged(lab.node, complaint)
        assert streams.empty()
    else:
        hop = await asyncio.wait_for(streams.get(), PATIENCE)
        assert (await hop.receive()).method == "INVITE"
        hop.close()
    server.close()


async def test_a_connection_serves_only_the_name_that_it_was_checked_for(lab, ours):
    address, dns = lab.subnet.address(50, 15061), Dnsmasq(lab)
    lab.adopt(dns)
    services = [srv(f"_sips._tcp.{name}", "hop.test", address) for name in ("ims.test", "other.test")]
    await dns.serve(*services, host("hop.test", address))
    await restart_with(lab.node, {"dns-server": str(dns.address)})
    server, streams = await serve(address, ours.issue("ims.test"), ours)

    dial_through(lab, "<sip:ims.test;lr>")
    hop = await asyncio.wait_for(streams.get(), PATIENCE)
    assert f"{lab.secure};transport=tls" in (await hop.receive())["record-route"]
    assert (await dial_through(lab, "<sip:other.test;lr>").outcome()).status >= 400
    await logged(lab.node, "hostname mismatch")
    hop.close()
    server.close()


@pytest.mark.parametrize("peer", ["resets", "stays silent"])
async def test_a_call_on_a_forgotten_connection_goes_on_a_new_one(lab, ours, peer):
    address = lab.subnet.address(50, 15061)
    server, streams = await serve(address, ours.issue("hop.test", f"IP:{address.host}"), ours)
    route = f"<sip:{address};transport=tls;lr>"
    dial_through(lab, route)
    old = await asyncio.wait_for(streams.get(), PATIENCE)
    old.send((await old.receive()).response(486, tag="psap"))
    assert (await old.receive()).method == "ACK"

    old.deafen()
    leg = dial_through(lab, route)
    if peer == "resets":
        await asyncio.sleep(0.2)
        old.writer.get_extra_info("socket").setsockopt(SOL_SOCKET, SO_LINGER, struct.pack("ii", 1, 0))
        old.close()
    new = await asyncio.wait_for(streams.get(), PATIENCE)
    while (invite := await new.receive()).method == "ACK":  # the kernel may not have acknowledged that yet
        pass
    new.send(invite.response(200, [("Contact", f"<sip:desk@{address};transport=tls>")], tag="psap"))
    assert (await leg.outcome()).status == 200
    for each in (old, new, server):
        each.close()


@pytest.mark.parametrize("name", ["cscf.test", "other.test"])
async def test_a_response_on_a_new_connection_is_for_the_name_in_the_via(lab, ours, name):
    address, ringing = lab.subnet.address(50, 15061), asyncio.Queue()
    server, streams = await serve(address, ours.issue(name), ours)
    lab.psap.on_call = ringing.put_nowait
    context = ssl.create_default_context(cafile=ours.path)
    caller = await Stream.open(lab.secure, address.host, ssl=context, server_hostname="node.test")
    routes = [f"<sip:{lab.secure};transport=tls;lr>", lab.plan.psap.route]
    caller.send(request("INVITE", f"cscf.test:{address.port}", "TLS", routes))
    leg = await asyncio.wait_for(ringing.get(), PATIENCE)
    caller.close()
    leg.answer()

    if name == "cscf.test":
        back = await asyncio.wait_for(streams.get(), PATIENCE)
        assert (await back.receive()).status == 200
        back.close()
    else:
        await logged(lab.node, "hostname mismatch")
        assert streams.empty()
    server.close()


async def test_client_certificates_are_checked_as_the_setting_says(lab, ours, theirs):
    certificates = [None, ours.issue("cscf.test"), theirs.issue("cscf.test")]
    served = {}
    for setting in ("off", "optional", "required"):
        await restart_with(lab.node, {"tls-verify-clients": setting})
        served[setting] = [await is_served(lab, ours, each) for each in certificates]
    assert served == {"off": [True] * 3, "optional": [True, True, False], "required": [False, True, False]}


async def test_clients_that_never_finish_the_handshake_hold_up_nobody(lab, ours):
    clients = [await Stream.open(lab.secure) for _ in range(30)]
    for client, data in zip(
        clients, [b"\x16\x03\x01\x02\x00\x01", b"OPTIONS sip:eatf SIP/2.0\r\n\r\n"] * 10, strict=False
    ):
        client.writer.write(data)
    assert await is_served(lab, ours)
    await lab.node.admin.reaches("eatf_connections", 0)
    assert await lab.node.admin.metric("eatf_transport_errors_total", reason="handshake_failed") == 30
    for client in clients:
        client.close()


async def test_sighup_takes_a_new_certificate_and_leaves_a_bad_one(lab, ours):
    path, earlier = lab.node.settings["tls-certificate"], await connect(lab, ours)
    shutil.copy(ours.issue("renewed.test"), path)
    os.kill(lab.node.pid, signal.SIGHUP)
    await logged(lab.node, "reloaded")
    assert await is_served(lab, ours, name="renewed.test")

    os.truncate(path, 300)
    os.kill(lab.node.pid, signal.SIGHUP)
    await logged(lab.node, "cannot read a PEM certificate")
    assert await is_served(lab, ours, name="renewed.test")
    assert await earlier.ping() == 200
    earlier.close()


def test_each_mistake_stops_the_start_and_names_its_setting(ours, theirs):
    good = ours.issue("node.test")
    mistakes = {
        "needs tls-certificate": ["--listen", "tls:127.0.0.1:5061"],
        "tls-certificate: cannot read": ["--tls-certificate", f"{good}.missing"],
        "tls-key: ": ["--tls-certificate", good, "--tls-key", theirs.path],
        "tls-ca: cannot read": ["--tls-ca", __file__],
        "needs tls-ca": ["--tls-certificate", good, "--tls-verify-clients", "required"],
        'starts with "rediss"': ["--redis", "redis://127.0.0.1", "--redis-tls-ca", ours.path],
    }
    for complaint, flags in mistakes.items():
        command = [node_binary(), "--check-config", "--e-stn-sr", E_STN_SR, *flags]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        assert (result.returncode, complaint in result.stderr) == (2, True), result.stderr


async def test_redis_is_reached_over_tls_only_if_it_proves_itself(start_lab, ours, theirs):
    lab = await start_lab(nodes=1, cscfs=False)
    node, redis = lab.nodes["node-a"], lab.store.servers[0]
    identity = ours.issue("redis.test", f"IP:{redis.address.host}")
    files = ["tls-cert-file", identity, "tls-key-file", identity, "tls-ca-cert-file", ours.path]
    await redis.ask("CONFIG", "SET", *files, "tls-port", "16380")

    settings = {
        "redis": f"rediss://{redis.address.host}:16380",
        "redis-tls-certificate": ours.issue("node.test"),
    }
    await restart_with(node, settings | {"redis-tls-ca": theirs.path})
    await logged(node, "certificate")
    assert await node.admin.metric("eatf_store_up") == 0

    await restart_with(node, {"redis-tls-ca": ours.path})
    await node.joined()
    call = await lab.call()
    await node.restart()
    await node.joined()
    await lab.move(call)
