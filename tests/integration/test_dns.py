"""Rule A9: names are resolved by RFC 3263, here through a dnsmasq."""

import asyncio

import pytest

from lab.sip.endpoint import Endpoint
from lab.waiting import poll
from name_server import AAAA, NAPTR, NXDOMAIN, SERVFAIL, SRV, A, Dnsmasq, Front, host, srv
from wire import dial_through, free_ipv6_address, logged, restart_with


class Busy(Endpoint):
    """A server that answers 503."""

    def __init__(self, address):
        super().__init__(address)
        self.methods = []

    def receive(self, message, source):
        self.methods.append(message.method)
        super().receive(message, source)

    def on_request(self, transaction):
        transaction.respond(503)


async def open_busy(lab, address):
    busy = Busy(address)
    await busy.open()
    lab.at_exit(busy.transport.close)
    return busy


@pytest.fixture
def lab(runner, start_lab):
    lab = runner.run(start_lab(nodes=1, redis="none", cscfs=False))
    lab.dns, lab.invites = Dnsmasq(lab), []
    lab.adopt(lab.dns)
    lab.psap.on_call = lambda leg: (lab.invites.append(leg.invite), leg.answer())
    runner.run(restart_with(lab.nodes["node-a"], {"dns-server": str(lab.dns.address)}))
    return lab


async def status_through(lab, uri):
    return (await dial_through(lab, f"<{uri};lr>").outcome()).status


async def test_naptr_chooses_among_the_transports_that_the_node_has(lab):
    psap = lab.plan.psap
    await lab.dns.serve(
        "naptr-record=ims.test,5,10,s,SIPS+D2T,,_sips._tcp.ims.test",
        "naptr-record=ims.test,6,10,s,SIP+D2S,,_sip._sctp.ims.test",
        "naptr-record=ims.test,20,10,s,SIP+D2U,,_sip._udp.ims.test",
        "naptr-record=ims.test,10,10,S,SIP+D2T,,streams.ims.test",
        srv("streams.ims.test", "psap.test", psap),
        srv("_sip._udp.ims.test", "psap.test", psap),
        host("psap.test", psap),
    )
    assert await status_through(lab, "sip:ims.test") == 200
    assert lab.invites[0].via.tcp
    assert not lab.dns.asked("SRV", "_sips._tcp.ims.test")


@pytest.mark.parametrize(
    ("uri", "naptr", "services"),
    [
        ("sip:ims.test", 1, (1, 1)),
        ("sip:ims.test;transport=tcp", 0, (0, 1)),
        ("sip:ims.test:15060", 0, (0, 0)),
    ],
)
async def test_what_the_uri_says_is_not_asked(lab, uri, naptr, services):
    await lab.dns.serve(srv("_sip._tcp.ims.test", "ims.test", lab.plan.psap), host("ims.test", lab.plan.psap))
    assert await status_through(lab, uri) == 200
    assert lab.invites[0].via.tcp == any(services)
    assert lab.dns.asked("NAPTR", "ims.test") == naptr
    assert tuple(lab.dns.asked("SRV", f"_sip._{each}.ims.test") for each in ("udp", "tcp")) == services


async def test_an_aaaa_record_is_used_only_by_a_node_with_ipv6(lab):
    busy = await open_busy(lab, free_ipv6_address())
    await lab.dns.serve("host-record=six.test,::1")
    node, uri = lab.nodes["node-a"], f"sip:six.test:{busy.address.port}"
    assert await status_through(lab, uri) >= 500
    assert not busy.methods

    await restart_with(node, {"listen": [*node.settings["listen"], f"udp:{free_ipv6_address()}"]})
    await status_through(lab, uri)
    assert "INVITE" in busy.methods


async def test_a_503_moves_the_call_to_the_next_srv_target_and_it_stays_there(lab):
    busy = await open_busy(lab, lab.subnet.address(50, 15060))
    await lab.dns.serve(
        srv("_sip._udp.ims.test", "psap.test", lab.plan.psap, priority=20),
        srv("_sip._udp.ims.test", "busy.test", busy.address, priority=10),
        srv("_sip._udp.ims.test", "gone.test", busy.address, priority=5),
        host("psap.test", lab.plan.psap),
        host("busy.test", busy.address),
    )

    def answer_by_name(leg):
        leg.contact = "<sip:desk@ims.test>"
        leg.answer()

    lab.psap.on_call = answer_by_name
    leg = dial_through(lab, "<sip:ims.test;lr>")
    assert (await leg.outcome()).status == 200
    assert (await leg.offer()).status == 200
    assert (await leg.hang_up()).status == 200
    await lab.emptied()
    assert set(busy.methods) == {"INVITE", "ACK"}
    assert len(busy.servers) == 1


async def test_calls_share_one_search_and_its_cached_answer(lab):
    await lab.dns.serve(
        srv("_sip._udp.ims.test", "psap.test", lab.plan.psap), host("psap.test", lab.plan.psap)
    )
    for name in ("ims.test", "IMS.test"):
        assert await asyncio.gather(*(status_through(lab, f"sip:{name}") for _ in range(5))) == [200] * 5
    assert await lab.nodes["node-a"].admin.metric("eatf_dns_lookups_total") == 1


async def test_a_changed_record_counts_once_the_old_one_has_expired(lab):
    busy = await open_busy(lab, lab.subnet.address(50, 15060))
    await lab.dns.serve(host("ims.test", busy.address), ttl=1)
    assert await status_through(lab, "sip:ims.test:15060") != 200
    await lab.dns.serve(host("ims.test", lab.plan.psap), ttl=1)

    async def is_answered():
        await asyncio.sleep(0.2)
        return await status_through(lab, "sip:ims.test:15060") == 200

    await poll("calls go to the new address", is_answered)


@pytest.mark.parametrize("fault", ["freeze", "kill"])
async def test_the_last_answer_outlives_the_name_server(lab, fault):
    await lab.dns.serve(host("ims.test", lab.plan.psap), ttl=1)
    assert await status_through(lab, "sip:ims.test:15060") == 200
    getattr(lab.dns, fault)()
    await asyncio.sleep(1.1)
    assert await status_through(lab, "sip:ims.test:15060") == 200
    await logged(lab.nodes["node-a"], "its last addresses stay in use")
    assert await status_through(lab, "sip:ims.test:15060") == 200


async def behind_a_front(lab):
    front = Front(lab, lab.dns)
    await restart_with(lab.nodes["node-a"], {"dns-server": str(front.address)})
    return front


async def test_a_question_that_fails_keeps_its_last_answer_while_the_others_count(lab):
    """Each name has a worse way to go, which a failure must not be taken to choose."""
    front, psap = await behind_a_front(lab), lab.plan.psap
    busy = await open_busy(lab, lab.subnet.address(50, 15060))
    failing = {
        "naptr.test": (NAPTR, "naptr.test"),
        "srv.test": (SRV, "_sip._udp.srv.test"),
        "a.test": (A, "first.test"),
        "dual.test": (A, "both.test"),
    }
    records = [
        "naptr-record=naptr.test,10,10,s,SIP+D2U,,good.naptr.test",
        srv("good.naptr.test", "psap.test", psap),
        srv("_sip._udp.naptr.test", "busy.test", busy.address),
        srv("_sip._udp.srv.test", "psap.test", psap),
        host("srv.test", busy.address),
        srv("_sip._udp.a.test", "first.test", psap),
        srv("_sip._udp.a.test", "busy.test", busy.address, priority=20),
        srv("_sip._udp.dual.test", "both.test", psap),
        f"host-record=both.test,{psap.host},::1",
        host("first.test", psap),
        host("busy.test", busy.address),
    ]

    async def statuses():
        return [await status_through(lab, f"sip:{name}") for name in failing]

    await lab.dns.serve(*records, host("psap.test", psap), ttl=1)
    assert await statuses() == [200] * 4
    front.errors = dict.fromkeys(failing.values(), SERVFAIL)
    await asyncio.sleep(1.1)
    assert await statuses() == [200] * 4
    await logged(lab.nodes["node-a"], "its last addresses stay in use", times=4)
    assert await statuses() == [200] * 4
    assert not busy.methods

    async def follows_the_host():
        await asyncio.sleep(0.2)
        await status_through(lab, "sip:srv.test")
        return busy.methods

    await lab.dns.serve(*records, host("psap.test", busy.address), ttl=1)
    await poll("a host's new address counts while its SRV record fails", follows_the_host)


async def test_a_name_that_was_unknown_is_asked_for_again_after_two_seconds(lab):
    """c-ares 1.31 and later would keep the NXDOMAIN themselves."""
    front = await behind_a_front(lab)
    await lab.dns.serve(host("ims.test", lab.plan.psap))
    front.errors = {(kind, "ims.test"): NXDOMAIN for kind in (A, AAAA)}
    assert await status_through(lab, "sip:ims.test:15060") >= 400
    front.errors = {}
    await asyncio.sleep(2.1)
    assert await status_through(lab, "sip:ims.test:15060") == 200


async def test_a_silent_name_server_holds_up_only_the_call_that_needs_it(lab):
    await lab.dns.serve()
    lab.dns.freeze()
    waiting = dial_through(lab, "<sip:ims.test:15060;lr>")
    assert await status_through(lab, f"sip:{lab.plan.psap}") == 200
    assert (await waiting.outcome()).status >= 500
    assert await lab.nodes["node-a"].admin.metric("eatf_dns_lookups_total", result="failed") == 1


@pytest.mark.parametrize("name", ["unknown.test", "closed.test"])
async def test_a_name_without_servers_fails_the_call(lab, name):
    await lab.dns.serve("srv-host=_sip._udp.closed.test", host("closed.test", lab.plan.psap))
    assert await status_through(lab, f"sip:{name}") >= 500
    assert await lab.nodes["node-a"].admin.metric("eatf_dns_lookups_total", result="unknown") == 1
    await logged(lab.nodes["node-a"], f"cannot resolve {name}")


async def test_redis_is_found_by_name_at_whichever_address_answers(start_lab):
    lab = await start_lab(nodes=1, cscfs=False)
    node, dns, redis = lab.nodes["node-a"], Dnsmasq(lab), lab.store.servers[0].address
    lab.adopt(dns)
    await dns.serve(host("redis.test", lab.subnet.address(50, 0)))
    await restart_with(node, {"dns-server": str(dns.address), "redis": f"redis://redis.test:{redis.port}"})
    await logged(node, "cannot use Redis at redis.test")
    await dns.serve(*(host("redis.test", each) for each in (lab.subnet.address(50, 0), redis, lab.plan.psap)))
    await node.joined()
