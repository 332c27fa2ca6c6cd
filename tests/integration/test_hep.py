"""Copies of SIP messages for a HEP collector."""

import struct
import time
from socket import inet_ntoa

from lab.sip.message import Message
from lab.sip.transport import Datagrams
from lab.waiting import poll
from wire import restart_with

SOURCE, TARGET, SECONDS, AGENT, PASSWORD, PAYLOAD, CORRELATION = 3, 4, 9, 12, 14, 15, 17


def chunks_of(packet):
    assert struct.unpack_from("!4sH", packet) == (b"HEP3", len(packet))
    chunks, rest = {}, packet[6:]
    while rest:
        _, kind, size = struct.unpack_from("!HHH", rest)
        chunks[kind], rest = rest[6:size], rest[size:]
    return chunks


async def test_one_correlation_id_covers_all_legs_and_nodes(start_lab, tmp_path):
    lab = await start_lab(nodes=2, cscfs=False)
    address, copies = lab.subnet.address(50, 19060), []
    collector = Datagrams(address, lambda packet, _: copies.append(chunks_of(packet)))
    (tmp_path / "password").write_text("secret\n")
    for number, node in enumerate(lab.nodes.values(), 1):
        settings = {
            "hep": str(address),
            "hep-id": str(number),
            "hep-password-file": str(tmp_path / "password"),
        }
        await restart_with(node, settings)
        await node.joined()

    other, call = await lab.call("node-a"), await lab.call("node-a")
    await lab.move(call, "node-b")
    lab.nodes["node-a"].kill()
    await lab.move(call, "node-b")

    def copies_of(call):
        return [copy for copy in copies if Message.parse(copy[PAYLOAD]).call_id in call.call_ids]

    def steps():
        """Who reported which message, and whether it was the sender."""
        hosts = [node.address.host for node in lab.nodes.values()]
        for copy in copies_of(call):
            message, agent = Message.parse(copy[PAYLOAD]), int.from_bytes(copy[AGENT])
            is_sent = inet_ntoa(copy[SOURCE]) == hosts[agent - 1]
            assert is_sent or inet_ntoa(copy[TARGET]) == hosts[agent - 1]
            yield agent, is_sent, message.status or message.method

    async def is_complete():
        both = {
            (agent, is_sent, what)
            for agent in (1, 2)
            for is_sent in (True, False)
            for what in ("INVITE", 200, "ACK")
        }
        return both | {(2, True, 305)} <= set(steps())

    await poll("the collector has each step", is_complete)
    collector.close()
    named = {copy.get(CORRELATION) for copy in copies_of(call)}
    assert len(named) == 1, [copy[PAYLOAD][:40] for copy in copies_of(call) if CORRELATION not in copy]
    assert named == {call.psap.invite.call_id.encode()}, "Homer looks the id up among Call-IDs"
    assert named.isdisjoint({None, *(copy.get(CORRELATION) for copy in copies_of(other))})
    assert {copy[PASSWORD] for copy in copies} == {b"secret"}
    assert abs(int.from_bytes(copies[0][SECONDS]) - time.time()) < 3600


async def test_a_collector_that_is_away_stops_no_call(start_lab):
    lab = await start_lab(nodes=1, redis="none", cscfs=False)
    await restart_with(lab.nodes["node-a"], {"hep": str(lab.subnet.address(50, 19060))})
    call = await lab.call()
    await lab.move(call)
    await call.hang_up()
