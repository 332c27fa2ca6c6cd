"""eatfctl test-call against real nodes."""

import asyncio
import re

import pytest

from operating import ALONE, eatfctl, until_it_says
from wire import Ipv6Loopback


class Relay(asyncio.DatagramProtocol):
    """A poor I-CSCF, which passes messages between one sender and one node. With no node, a mere listener."""

    def __init__(self, node=None, change=(b"", b"")):
        self.node, self.change, self.heard = node, change, []

    def connection_made(self, transport):
        self.transport = transport
        self.address = "{}:{}".format(*transport.get_extra_info("sockname"))

    def datagram_received(self, data, source):
        self.heard.append(data)
        if source == self.node:
            self.transport.sendto(data, self.sender)
        elif self.node:
            self.sender = source
            self.transport.sendto(data.replace(*self.change), self.node)

    async def open(self, lab):
        loop = asyncio.get_running_loop()
        await loop.create_datagram_endpoint(lambda: self, local_addr=(lab.plan.msc.host, 0))
        lab.at_exit(self.transport.close)
        return self


async def cluster(start_lab, nodes, **options):
    lab = await start_lab(nodes=nodes, **options)
    for node in lab.nodes.values():
        await until_it_says(node, "status", f"{nodes} of {nodes}", 0)
    return lab, lab.nodes["node-a"]


async def failures(node, *options):
    result = await eatfctl(node, "test-call", "--json", *options)
    assert (result.code, result.json["passed"]) == (1, False), result
    return {
        (call["anchor"], call["through"]): call["failure"] for call in result.json["calls"] if call["failure"]
    }


async def test_each_node_hands_a_call_over_through_the_next_and_through_the_icscf(start_lab):
    lab, asked = await cluster(start_lab, 3)
    real = await lab.call("node-b")
    result = await eatfctl(asked, "test-call", "--icscf", lab.plan.icscf)
    assert result.code == 0, result
    assert re.findall(r"(?m)^passed  node-(.) through (.*): transferred in [\d.]+ ms$", result.out) == [
        *zip("abc", ["node-b", "node-c", "node-a"], strict=True),
        *((node, "the I-CSCF") for node in "abc"),
    ]
    assert result.out.count("|        |<--------|         |   305 Use Proxy") == 3
    assert result.out.count("|        |         |-------->|   re-INVITE, speech at 192.0.2.2 port 40020") == 6

    assert await lab.total("eatf_transfers_total", result="transferred") == 6
    assert await lab.total("eatf_handovers_succeeded_total") == 0

    await real.connected()
    await real.hang_up()
    await lab.emptied()


@pytest.mark.parametrize("settings", [{}, {"redirect": "off"}], ids=["redirecting", "forking"])
async def test_it_passes_without_redis(start_lab, settings):
    lab, asked = await cluster(start_lab, 3, redis="none", cscfs=False, settings=settings)
    result = await eatfctl(asked, "test-call", "--json")
    assert (result.code, [call["passed"] for call in result.json["calls"]]) == (0, [True] * 3), result
    await lab.emptied()


async def test_it_passes_over_ipv6(start_lab):
    lab = await start_lab(Ipv6Loopback(), **ALONE)
    result = await eatfctl(lab.nodes["node-a"], "test-call")
    assert (result.code, "to [::1]:" in result.out) == (0, True), result


async def test_a_refusal_is_named_with_its_step_and_leaves_no_call(start_lab):
    lab = await start_lab(**ALONE, settings={"trusted-for-transfer": "127.0.0.9"})
    node = lab.nodes["node-a"]
    result = await eatfctl(node, "test-call")
    assert result.code == 1
    assert "FAILED  node-a through node-a: transfer: the MSC's INVITE got 403 Forbidden: " in result.out
    await lab.emptied()
    assert (await eatfctl(node, "test-call", "--from", "127.0.0.9")).code == 0


async def test_a_silent_node_fails_the_calls_that_need_it(start_lab):
    lab, asked = await cluster(start_lab, 2, cscfs=False)
    lab.nodes["node-b"].freeze()
    found = await failures(asked, "--timeout", "1")
    assert {call: (failure["step"], failure["status"]) for call, failure in found.items()} == {
        ("node-a", "node-b"): ("transfer", None),
        ("node-b", "node-a"): ("anchoring", None),
    }
    await asked.admin.reaches("eatf_sessions", 0)


async def test_an_icscf_that_does_not_follow_the_305_or_spoils_the_media_is_found(start_lab):
    lab, asked = await cluster(start_lab, 2, cscfs=False)
    icscf = await Relay(tuple(asked.address), (b"m=audio 40020", b"m=audio 40022")).open(lab)
    found = await failures(asked, "--icscf", icscf.address)
    assert found == {
        ("node-a", "the I-CSCF"): {
            "step": "media",
            "status": None,
            "reason": "the PSAP sends speech to 192.0.2.2 port 40022, and not to 192.0.2.2 port 40020",
        },
        ("node-b", "the I-CSCF"): {
            "step": "transfer",
            "status": 305,
            "reason": "the I-CSCF passed the 305 on, and must follow it itself",
        },
    }
    await lab.emptied()


async def test_nothing_reaches_the_next_hop_even_with_a_wrong_number(start_lab):
    lab = await start_lab(**ALONE)
    node = lab.nodes["node-a"]
    next_hop, icscf = await Relay().open(lab), await Relay(tuple(node.address)).open(lab)
    node.settings["next-hop"] = f"sip:{next_hop.address};lr"
    await node.restart()
    assert (await eatfctl(node, "test-call")).code == 0

    (failure,) = (await failures(node, "--e-stn-sr", "+12375550000", "--icscf", icscf.address)).values()
    assert "took it for a new call" in failure["reason"]
    await lab.emptied()
    assert not [message for message in next_hop.heard + icscf.heard if message.startswith(b"INVITE")]


async def test_bad_options_are_refused_and_a_taken_port_is_named(start_lab):
    lab = await start_lab(**ALONE)
    node = lab.nodes["node-a"]
    for option, value in [
        ("--icscf", "a b"),
        ("--icscf", "h:70000"),
        ("--from", "0.0.0.0"),
        ("--e-stn-sr", "+1>"),
    ]:
        result = await eatfctl(node, "test-call", option, value)
        assert (result.code, "must be" in result.err) == (2, True), result
    result = await eatfctl(node, "test-call", "--from", node.address)
    assert (result.code, f"cannot listen on {node.address}" in result.out) == (1, True), result
