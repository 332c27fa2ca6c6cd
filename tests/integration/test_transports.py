"""SIP over UDP and TCP, IPv4 and IPv6. tests/unit/io has the time limits, on a clock of its own."""

import asyncio
import resource
import socket

import pytest

from lab.sip.message import Address, Message
from lab.sip.transport import Datagrams
from lab.waiting import PATIENCE, poll
from wire import LARGE, Ipv6Loopback, Stream, dial_through, free_ipv6_address, logged, request, restart_with


@pytest.fixture
def lab(runner, start_lab):
    return runner.run(start_lab(nodes=1, redis="none", cscfs=False))


class Mailbox:
    """A UDP socket."""

    def __init__(self, lab, address):
        self._queue = asyncio.Queue()
        self.socket = Datagrams(address, lambda data, _: self._queue.put_nowait(Message.parse(data)))
        lab.at_exit(self.socket.close)

    async def receive(self):
        return await asyncio.wait_for(self._queue.get(), PATIENCE)


async def test_a_large_invite_goes_by_tcp_and_a_small_one_by_udp(lab):
    large, small = await lab.call(setup=LARGE), await lab.call()
    assert large.psap.invite.via.tcp
    assert not small.psap.invite.via.tcp
    await lab.move(large)
    await large.hang_up()


async def test_a_route_with_a_transport_that_the_node_lacks_is_followed_with_a_warning(lab):
    lab.psap.on_call = lambda leg: leg.answer()
    leg = dial_through(lab, f"<sip:{lab.plan.psap};transport=sctp;lr>")
    assert (await leg.outcome()).status == 200
    await logged(lab.nodes["node-a"], "lacks the transport sctp")


@pytest.mark.parametrize("tcp", ["refused", "ignored"])
async def test_a_large_invite_falls_back_to_udp(lab, tcp):
    address = lab.subnet.address(50, 15060)
    hop = Mailbox(lab, address)
    with socket.socket() as listener, socket.socket() as filler:
        if tcp == "ignored":  # a listener whose queue is full drops a SYN, as a firewall does
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
            listener.listen(0)
            filler.connect(address)
        dial_through(lab, address.route, LARGE)
        invite = await hop.receive()
    assert invite["via"].startswith("SIP/2.0/UDP ")
    assert len(invite["subject"]) == 1300


async def test_a_call_comes_over_ipv6_and_leaves_over_ipv4(lab):
    node, ipv6 = lab.nodes["node-a"], free_ipv6_address()
    await restart_with(node, {"listen": [*node.settings["listen"], f"udp:{ipv6}", f"tcp:{ipv6}"]})
    caller = await Stream.open(ipv6)
    address = lab.subnet.address(50, 15060)
    hop = Mailbox(lab, address)
    caller.send(request("INVITE", "[::1]:9", routes=[ipv6.route, address.route]))
    invite = await hop.receive()
    assert invite.via.sent_by == node.address

    hop.socket.send(
        bytes(invite.response(200, [("Contact", "<sip:desk@lab.invalid>")], tag="psap")), node.address
    )
    answer = await caller.receive()
    assert answer.status == 200
    assert Address.of(answer["record-route"]) == ipv6
    caller.close()


async def redirect_and_take_over(lab):
    redirected, orphaned = await lab.call("node-a"), await lab.call("node-a", LARGE)
    await lab.move(redirected, "node-b")
    await redirected.hang_up(by=redirected.psap)
    assert await lab.total("eatf_redirects_total") == 1

    await lab.nodes["node-a"].admin.reaches("eatf_sessions_unsaved", 0)
    lab.nodes["node-a"].kill()
    await lab.move(orphaned, "node-b")
    await orphaned.handset.released()
    await orphaned.hang_up()
    await lab.emptied()


@pytest.mark.parametrize("cscfs", [True, False], ids=["through Kamailio", "direct"])
async def test_a_whole_cluster_runs_on_ipv6(start_lab, cscfs):
    await redirect_and_take_over(await start_lab(Ipv6Loopback(), cscfs=cscfs, capture=False))


async def test_a_whole_cluster_runs_on_tcp_alone(start_lab, monkeypatch):
    monkeypatch.setattr(Address, "route", property(lambda address: f"<sip:{address};transport=tcp;lr>"))
    lab = await start_lab(cscfs=False)
    for node in lab.nodes.values():
        node.kill()
        node.settings["listen"] = f"tcp:{node.address}"
    await lab.revive_nodes()
    await redirect_and_take_over(lab)
    assert all(arrow.message.via.tcp for arrow in lab.trace.arrows())


async def test_a_message_past_the_limit_gets_513_and_its_connection_is_closed(lab):
    client = await Stream.open(lab.plan.nodes["node-a"])
    client.send(request("OPTIONS", "lab.invalid", body=b"x" * 60_000))
    assert (await client.receive()).status == 200
    client.send(request("OPTIONS", "lab.invalid", body=b"x" * 200_000))
    assert (await client.receive()).status == 513
    with pytest.raises(EOFError):
        await client.receive()
    client.close()


async def test_packets_carry_the_dscp_mark(lab):
    node = lab.nodes["node-a"]
    await restart_with(node, {"dscp": "46"})
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
        client.settimeout(PATIENCE)
        client.bind(lab.subnet.address(50, 15060))
        client.sendto(bytes(request("OPTIONS", "lab.invalid", "UDP")), node.address)
        _, [(_, _, tos)], _, _ = client.recvmsg(65535, 64)
    assert tos[0] >> 2 == 46


async def test_idle_and_slow_clients_use_up_no_descriptor_that_a_call_needs(lab):
    node = lab.nodes["node-a"]
    resource.prlimit(node.pid, resource.RLIMIT_NOFILE, (128, 128))
    clients = [await Stream.open(node.address) for _ in range(200)]
    for client in clients[::2]:
        client.writer.write(b"INVITE sip:")

    call = await lab.call(setup=LARGE)
    assert call.psap.invite.via.tcp
    await lab.move(call)
    assert await node.admin.metric("eatf_connections") <= 64
    assert await node.admin.metric("eatf_transport_errors_total", reason="evicted") >= 136
    for client in clients:
        client.close()


async def test_with_no_descriptor_at_all_calls_go_on_over_udp(lab):
    node = lab.nodes["node-a"]
    soft, hard = resource.prlimit(node.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(node.pid, resource.RLIMIT_NOFILE, (3, hard))
    waiting = await Stream.open(node.address)
    await lab.move(await lab.call())

    address = lab.subnet.address(50, 15060)
    hop = Mailbox(lab, address)
    large = request("INVITE", address, "UDP", [node.address.route, lab.plan.psap.route], b"x" * 1300)
    reached = asyncio.get_running_loop().create_future()
    lab.psap.on_call = reached.set_result
    hop.socket.send(bytes(large), node.address)
    assert not (await asyncio.wait_for(reached, PATIENCE)).invite.via.tcp

    resource.prlimit(node.pid, resource.RLIMIT_NOFILE, (soft, hard))
    assert await waiting.ping() == 200
    assert await node.admin.metric("eatf_transport_errors_total", reason="no_descriptor")
    waiting.close()


async def test_a_flood_from_an_untrusted_address_stops_no_call_and_fills_no_log(lab):
    node, stranger = lab.nodes["node-a"], lab.subnet.address(200, 15060)
    await restart_with(node, {"trusted": f"{lab.subnet.prefix}.0/25"})
    client = await Stream.open(node.address, stranger.host)
    assert await client.ping() == 403
    client.close()

    async def flood():
        invite = bytes(request("INVITE", stranger, "UDP"))
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind(stranger)
            for _ in range(2000):
                for _ in range(50):
                    sender.sendto(invite, node.address)
                await asyncio.sleep(0.001)

    flooding = asyncio.create_task(flood())
    await poll(
        "the flood is rationed",
        lambda: node.admin.metric("eatf_transport_errors_total", reason="untrusted_flood"),
    )
    for _ in range(5):
        await lab.move(await lab.call())
    flooding.cancel()
    assert await node.admin.metric("eatf_overloaded") == 0
    assert node.log.read_text().count(stranger.host) < 100
