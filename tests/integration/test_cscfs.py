"""The Kamailio files, against scripted nodes."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from lab import Network, Plan, Setup
from lab.cscf import Cscf
from lab.location import CITY, HILLS, query_key
from lab.parties import Psap, Subscriber
from lab.plan import Subnet
from lab.process import start_all
from lab.sip.invite import Incoming
from lab.waiting import poll
from wire import LARGE


class ScriptedNode(Psap):
    """Takes a call as if it had reached the PSAP, unless it is silent or has a `refusal`."""

    def __init__(self, address):
        super().__init__(address)
        self.silent, self.refusal, self.seen = False, None, []
        self.loses = self.loses_responses = 0
        """So many of the next datagrams to it, or from it, are lost. Pings do not count."""

    def send(self, message, to, *, tcp):
        if self.loses_responses and message.method != "OPTIONS":
            self.loses_responses -= 1
        else:
            super().send(message, to, tcp=tcp)

    def receive(self, message, source):
        if message.method != "OPTIONS":
            self.seen.append(message)
            if self.loses:
                self.loses -= 1
                return
        if not self.silent:
            super().receive(message, source)

    def on_invite(self, transaction):
        if self.refusal:
            transaction.respond(*self.refusal)
        else:
            super().on_invite(transaction)

    def on_call(self, leg):
        leg._record_routes.insert(0, ("Record-Route", self.address.route))
        leg.answer()

    def contact(self, weight):
        return "Contact", f"<sip:+12375553333@{self.address};user=phone;lr;eatf=peer>;q={weight}"

    def methods(self):
        return list(dict.fromkeys(message.method for message in self.seen))


async def open_network(exits, folder):
    subnet = Subnet()
    exits.callback(subnet.close)
    at = [subnet.address(host, 15060) for host in range(1, 13)]
    plan = Plan(dict(zip("abc", at, strict=False)), *at[3:])
    network = await exits.enter_async_context(Network(plan))
    network.nodes = {name: ScriptedNode(address) for name, address in plan.nodes.items()}
    for node in network.nodes.values():
        await node.open()
        exits.callback(node.transport.close)
    cscfs = [Cscf("ecscf", folder, plan.ecscf, plan, 1000), Cscf("icscf", folder, plan.icscf, plan, 1000)]
    for cscf in cscfs:
        exits.callback(cscf.kill)
    await start_all(*cscfs)
    return network


@pytest.fixture
def net(runner, tmp_path):
    exits = AsyncExitStack()
    try:
        yield runner.run(open_network(exits, tmp_path))
    finally:
        runner.run(exits.aclose())


def transfer_at(net, name, setup=None):
    route = f"<sip:{net.plan.icscf};lr;first={net.plan.nodes[name]}>"
    return net.msc.dial(Subscriber.numbered(1), "tel:+12375553333", [route], setup or Setup())


async def call_from_a_node(net, setup):
    """The handset stands in for the node that sends a call back to the E-CSCF."""
    arrived = asyncio.Queue[Incoming]()
    net.psap.on_call = net.psap_mgcf.on_call = arrived.put_nowait
    route = f"<sip:{net.plan.ecscf};lr;anchored>"
    return net.handset.dial(Subscriber.numbered(1), "urn:service:sos", [route], setup), await arrived.get()


@pytest.mark.parametrize("setup", [Setup(), LARGE], ids=["udp", "tcp"])
async def test_a_call_goes_to_the_named_node_with_the_way_back(net, setup):
    call = net.dial("b", setup)
    assert (await call.handset.outcome()).status == 200
    invite = net.nodes["b"].seen[0]
    assert invite.values("route") == [net.plan.nodes["b"].route, f"<sip:{net.plan.ecscf};lr;anchored>"]
    assert invite.via.tcp == bool(setup.headers)
    assert (await call.handset.hang_up()).status == 200
    hops = {(arrow.source, arrow.target) for arrow in net.trace.arrows() if "INVITE " in arrow.message.start}
    assert hops == {("handset", "E-CSCF"), ("E-CSCF", "b")}


async def test_calls_are_spread_over_the_nodes(net):
    for _ in range(3):
        await net.dial().handset.outcome()
    assert all(node.seen for node in net.nodes.values())


async def test_a_call_passes_a_silent_and_a_draining_node(net):
    a, b, c = net.nodes.values()
    a.silent, b.refusal = True, (503,)
    for first in "ab":
        assert (await net.dial(first).handset.outcome()).status == 200
    assert len(c.legs) == 2


def invite_at(net, name, through):
    return net.dial(name).handset if through == "E-CSCF" else transfer_at(net, name)


def branches(node):
    return {message.via.branch for message in node.seen if message.method == "INVITE"}


@pytest.mark.parametrize("through", ["E-CSCF", "I-CSCF"])
@pytest.mark.parametrize("lost", ["loses", "loses_responses"])
async def test_two_lost_datagrams_lose_no_call(net, through, lost):
    a, b, c = net.nodes.values()
    setattr(a, lost, 2)
    b.silent = c.silent = True
    assert (await invite_at(net, "a", through).outcome()).status == 200
    assert len(branches(a)) == 1


@pytest.mark.parametrize("through", ["E-CSCF", "I-CSCF"])
async def test_a_node_that_was_given_up_is_tried_again(net, through):
    a, b, c = net.nodes.values()
    a.silent, b.silent, c.refusal = True, True, (503,)
    leg = invite_at(net, "a", through)

    async def passed_on():
        return b.seen

    await poll("the INVITE goes to the next node", passed_on)
    a.silent = False
    assert (await leg.outcome()).status == 200
    assert (len(branches(a)), len(branches(c))) == (2, 1)


async def test_a_305_whose_contacts_are_silent_is_not_the_end(net):
    a, b, c = net.nodes.values()
    a.refusal, b.silent, c.silent = (305, [b.contact(1.0), c.contact(0.5)]), True, True
    leg = transfer_at(net, "a")

    async def redirected():
        return b.seen

    await poll("the 305 is followed", redirected)
    a.refusal = None
    assert (await leg.outcome()).status == 200
    again = [message for message in a.seen if message.method == "INVITE"][-1]
    assert (again.uri, again.values("route")) == ("tel:+12375553333", [a.address.route])


async def test_a_bye_that_a_node_took_before_it_died_is_accepted(net):
    a = net.nodes["a"]
    leg = net.dial("a").handset
    await leg.outcome()
    (far,) = a.legs.values()
    await far.receives("ACK")
    a.loses_responses = 100
    assert (await leg.hang_up()).status == 200
    assert far.ended


async def test_a_bye_for_no_call_gets_481(net):
    leg = net.dial("a").handset
    await leg.outcome()
    net.nodes["a"].legs.clear()
    assert (await leg.hang_up()).status == 481


async def test_the_contacts_of_a_305_are_tried_by_their_weight(net):
    a, b, c = net.nodes.values()
    a.refusal, c.refusal = (305, [b.contact(0.5), c.contact(1.0)]), (480,)
    assert (await transfer_at(net, "a").outcome()).status == 200
    assert c.methods()[0] == "INVITE"
    assert b.seen[0].uri == "tel:+12375553333"
    assert b.seen[0].values("route") == [f"<sip:+12375553333@{b.address};user=phone;lr;eatf=peer>"]
    assert "try b, c" in net.ladder()


async def test_a_silent_contact_is_passed(net):
    a, b, c = net.nodes.values()
    a.refusal, b.silent = (305, [b.contact(1.0), c.contact(0.5)]), True
    assert (await transfer_at(net, "a").outcome()).status == 200
    assert c.legs


@pytest.mark.parametrize("dead", ["a", "ab", "abc"])
async def test_a_large_call_passes_nodes_that_refuse_its_connection(net, dead):
    for name in dead:
        net.nodes[name].transport.close()
    response = await net.dial("a", LARGE).handset.outcome()
    assert response.status == 200 if len(dead) < len(net.nodes) else response.status >= 500


async def test_a_contact_that_refuses_the_connection_is_passed(net):
    a, b, c = net.nodes.values()
    a.refusal = (305, [b.contact(1.0), c.contact(0.5)])
    b.transport.close()
    assert (await transfer_at(net, "a", LARGE).outcome()).status == 200
    assert c.legs


async def test_a_305_with_one_contact_is_followed(net):
    a, b, _ = net.nodes.values()
    a.refusal = (305, [b.contact(1.0)])
    assert (await transfer_at(net, "a").outcome()).status == 200


async def test_a_refusal_is_final(net):
    a, b, c = net.nodes.values()
    a.refusal = (480,)
    assert (await transfer_at(net, "a").outcome()).status == 480
    assert not b.seen + c.seen


@pytest.mark.parametrize("through", ["E-CSCF", "I-CSCF"])
async def test_a_request_and_its_ack_fail_over(net, through):
    a, b, c = net.nodes.values()
    leg = invite_at(net, "a", through)
    await leg.outcome()
    (far,) = a.legs.values()
    await far.receives("ACK")
    a.silent, b.legs, c.legs = True, a.legs, a.legs
    assert (await leg.offer()).status == 200
    assert (await far.receives("ACK")).cseq == leg.dialog.cseq


async def test_a_service_urn_is_not_taken_for_a_host_name(net):
    leg = net.dial("a").handset
    await leg.outcome()
    leg.dialog.target, leg.dialog.routes = "urn:service:sos", [net.plan.ecscf.route]
    assert (await leg.request("INFO")).status == 404


async def test_a_stand_in_has_time_to_wait_for_redis(net):
    a, b, c = net.nodes.values()
    leg = net.dial("a").handset
    await leg.outcome()
    (far,) = a.legs.values()
    await far.receives("ACK")
    a.silent, b.legs, c.legs = True, a.legs, a.legs
    arriving, hanging_up = far.intercept("BYE"), asyncio.create_task(leg.hang_up())
    bye = await arriving
    await asyncio.sleep(1.5)  # longer than FAILOVER_MS
    far.serve(bye)
    assert (await hanging_up).status == 200
    assert b.methods() + c.methods() == ["BYE"]


@pytest.mark.parametrize(("area", "party"), [(CITY, "psap"), (HILLS, "psap_mgcf")])
async def test_the_location_function_places_a_call_and_follows_it(net, area, party):
    caller, psap = await call_from_a_node(net, Setup(place=area.spot()))
    assert psap.agent is getattr(net, party)
    key = query_key(psap)
    assert await psap.agent.ask_location(key, net.plan.lrf) == area.spot()
    psap.answer()
    await caller.outcome()
    cell = ("P-Access-Network-Info", f"3GPP-UTRAN-FDD;utran-cell-id-3gpp={HILLS.cell}")
    assert (await caller.offer([cell])).status == 200
    assert await psap.agent.ask_location(key, net.plan.lrf) == HILLS.spot()
    assert (await psap.hang_up()).status == 200
    with pytest.raises(KeyError):
        await psap.agent.ask_location(key, net.plan.lrf)


@pytest.mark.parametrize("status", [486, 487])
async def test_the_key_of_an_unanswered_call_is_freed(net, status):
    caller, psap = await call_from_a_node(net, Setup())
    await psap.progress(180)
    assert net.lrf.keys
    caller.cancel() if status == 487 else psap.refuse(status)
    assert (await caller.outcome()).status == status

    async def freed():
        return not net.lrf.keys

    await poll("the key is freed", freed)
