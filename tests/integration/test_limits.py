"""Each limit holds on a real node, whose memory and CPU time are capped, and which then serves a call."""

import asyncio
import re
import resource
import time
from pathlib import Path

import pytest

from lab.plan import E_STN_SR
from lab.sip.message import Message, token, uri_of
from lab.sip.transport import Transport
from lab.waiting import PATIENCE, Watched

MEMORY_CAP = 96 << 20
CPU_SECONDS_CAP = 5
MESSAGE_MOST = 64 * 1024
AUDIO = "m=audio 4000 RTP/AVP 8\r\n"
SDP = "application/sdp"


def memory(node, field):
    status = Path(f"/proc/{node.pid}/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+) kB", status)[1]) * 1024


class Party(Watched):
    """Says and answers nothing of its own accord. It speaks TCP, so nothing is lost or repeated."""

    def __init__(self, address, node):
        super().__init__()
        self.address, self.node, self.inbox = address, node, []
        self.transport = Transport(address, self._receive)
        self.route = f"<sip:{address};lr;transport=tcp>"
        self.contact = f"<sip:{address};transport=tcp>"

    def _receive(self, data, _source):
        self.inbox.append(Message.parse(data))
        self.changed()

    def send(self, message):
        self.transport.send(bytes(message), self.node.address, tcp=True)
        return message

    async def receives(self, what, fits):
        await self.until(f"{what} arrives", lambda: any(map(fits, self.inbox)))
        return next(filter(fits, self.inbox))

    async def request(self, method):
        request = await self.receives(method, lambda each: not each.status and each.method == method)
        self.inbox.remove(request)
        return request

    async def outcome(self, request):
        branch = request.via.branch
        return await self.receives(
            "a response", lambda each: each.status >= 200 and each.via.branch == branch
        )

    def compose(self, method, uri, headers, body=b"", cseq=1):
        via = f"SIP/2.0/TCP {self.address};branch=z9hG4bK{token()}"
        return Message(
            f"{method} {uri} SIP/2.0", [("Via", via), ("CSeq", f"{cseq} {method}"), *headers], body
        )

    def in_dialog(self, ok, method, cseq):
        headers = [(name, ok[name]) for name in ("From", "To", "Call-ID")]
        headers += [("Route", route) for route in reversed(ok.values("record-route"))]
        return self.send(self.compose(method, uri_of(ok["contact"]), headers, cseq=cseq))

    def answer(self, request, status, tag="psap"):
        headers = [("Record-Route", route) for route in request.values("record-route")]
        headers += [("Contact", self.contact), ("Content-Type", SDP)]
        self.send(request.response(status, headers, description(), tag))


class Bench:
    def __init__(self, lab):
        self.lab, self.node = lab, lab.nodes["node-a"]
        self.caller, self.psap = (Party(lab.subnet.address(host, 15060), self.node) for host in (50, 51))

    def invite(self, body=None, kind=SDP, uri="urn:service:sos", headers=()):
        """It has nine header values, and those of `headers`."""
        own = [
            ("Route", self.psap.route),
            ("From", f"<sip:ue@lab.invalid>;tag={token()}"),
            ("To", f"<{uri}>"),
        ]
        own += [("Contact", f'{self.caller.contact};+sip.instance="<urn:gsma:imei:35209900-176148-0>"')]
        own += [("Call-ID", token()), ("Content-Type", kind), *headers]
        return self.caller.compose("INVITE", uri, own, description() if body is None else body)

    async def call(self, invite):
        """Gives the INVITE as the PSAP got it, and the 200 as the caller did."""
        self.caller.send(invite)
        passed = await self.psap.request("INVITE")
        self.psap.answer(passed, 200)
        ok = await self.caller.outcome(invite)
        assert ok.status == 200
        self.caller.in_dialog(ok, "ACK", 1)
        await self.psap.request("ACK")
        return passed, ok

    async def transfer(self, body=None):
        return await self.caller.outcome(self.caller.send(self.invite(body, uri=f"tel:{E_STN_SR}")))

    async def refused(self, response, status, words, reason):
        assert response.status == status
        assert words in response["warning"]
        assert await self.node.admin.metric("eatf_refusals_total", reason=reason) >= 1

    async def stream(self, data):
        """All that the node says on a connection before it closes it."""
        reader, writer = await asyncio.open_connection(*self.node.address)
        try:
            writer.write(data)
            return Message.parse(await asyncio.wait_for(reader.read(), PATIENCE))
        finally:
            writer.close()


@pytest.fixture
def bench(runner, start_lab):
    lab = runner.run(start_lab(nodes=1, redis="none", cscfs=False))
    bench = Bench(lab)
    node, resident = bench.node, memory(bench.node, "VmHWM")
    resource.prlimit(node.pid, resource.RLIMIT_CPU, (CPU_SECONDS_CAP,) * 2)
    resource.prlimit(node.pid, resource.RLIMIT_AS, (memory(node, "VmSize") + MEMORY_CAP,) * 2)
    for party in bench.caller, bench.psap:
        runner.run(party.transport.open())
    yield bench

    async def serve_a_call():
        for party in bench.caller, bench.psap:
            party.transport.close()
        await lab.move(await lab.call())

    runner.run(serve_a_call())
    # AddressSanitizer has reserved its heap beforehand, so the limit on address space does not bind it.
    assert memory(node, "VmHWM") - resident < MEMORY_CAP


def description(media=AUDIO):
    return f"v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n{media}".encode()


def formats(count):
    return f"m=audio 4000 RTP/AVP{' 8' * count}\r\n"


def nested(depth):
    body, kind = description(), SDP
    for level in range(depth):
        body = f"--{level}\r\nContent-Type: {kind}\r\n\r\n".encode() + body + f"\r\n--{level}--".encode()
        kind = f"multipart/mixed;boundary={level}"
    return body, kind


def options_of_size(bench, size):
    dialog = [("From", "<sip:a@lab.invalid>;tag=a"), ("To", "<sip:b@lab.invalid>"), ("Call-ID", token())]
    short = bench.caller.compose("OPTIONS", "sip:lab.invalid", [*dialog, ("Padding", "")])
    return Message(short.start, [*short.without("padding"), ("Padding", "x" * (size - len(bytes(short))))])


async def test_a_message_may_have_64_kib(bench):
    largest = bench.caller.send(options_of_size(bench, MESSAGE_MOST))
    assert (await bench.caller.outcome(largest)).status == 200
    response = await bench.stream(bytes(options_of_size(bench, MESSAGE_MOST + 1)))
    await bench.refused(response, 513, "too large", "too_large")


@pytest.mark.parametrize("length", [MESSAGE_MOST, 2**32, 10**30])
async def test_a_large_body_is_refused_before_it_comes(bench, length):
    head = bytes(bench.invite(b"")).replace(b"Content-Length: 0", b"Content-Length: %d" % length)
    await bench.refused(await bench.stream(head), 513, "too large", "too_large")


async def test_endless_headers_are_refused(bench):
    head = bytes(bench.invite(b"")).removesuffix(b"\r\n") + b"A: 1\r\n" * 40_000
    await bench.refused(await bench.stream(head), 513, "too large", "too_large")


async def test_a_message_may_have_256_header_values(bench):
    await bench.call(bench.invite(headers=[("A", "1")] * 247))
    for headers in [("A", "1")] * 248, [("Supported", "A," * 25_000)], [("Via", "SIP/2.0/TCP a")] * 2000:
        response = await bench.caller.outcome(bench.caller.send(bench.invite(headers=headers)))
        await bench.refused(response, 400, "too many header values", "malformed")


PAST_SDP_LIMITS = {
    "17-lines": AUDIO * 17,
    "2000-lines": AUDIO * 2000,
    "129-formats": formats(129),
    "25000-formats": formats(25_000),
}


@pytest.mark.parametrize("media", PAST_SDP_LIMITS.values(), ids=PAST_SDP_LIMITS)
async def test_a_transfer_past_the_sdp_limits_gets_488(bench, media):
    await bench.call(bench.invite())
    await bench.refused(await bench.transfer(description(media)), 488, "speech", "no_speech")
    assert not bench.psap.inbox


UNREAD_BODIES = {name: (description(media), SDP) for name, media in PAST_SDP_LIMITS.items()}
UNREAD_BODIES |= {"5-deep": nested(5), "900-deep": nested(900)}


@pytest.mark.parametrize(("body", "kind"), UNREAD_BODIES.values(), ids=UNREAD_BODIES)
async def test_a_call_past_the_body_limits_is_anchored_but_not_transferred(bench, body, kind):
    passed, _ = await bench.call(bench.invite(body, kind))
    assert (passed.body, passed["content-type"]) == (body, kind)
    assert (await bench.transfer()).status == 480
    assert await bench.node.admin.metric("eatf_untransferable_calls_total") == 1


@pytest.mark.parametrize(
    ("body", "kind"), [(description(AUDIO * 15 + formats(128)), SDP), nested(4)], ids=["sdp", "multipart"]
)
async def test_a_call_at_the_body_limits_is_transferred(bench, body, kind):
    await bench.call(bench.invite(body, kind))
    transfer = bench.caller.send(bench.invite(body, kind, f"tel:{E_STN_SR}"))
    bench.psap.answer(await bench.psap.request("INVITE"), 200)
    assert (await bench.caller.outcome(transfer)).status == 200


async def test_a_call_has_16_early_dialogs_and_takes_any_2xx(bench):
    invite = bench.caller.send(bench.invite())
    passed = await bench.psap.request("INVITE")
    for fork in range(300):
        bench.psap.answer(passed, 183, f"fork{fork}")
    bench.psap.answer(passed, 200, "last")

    ok = await bench.caller.outcome(invite)
    assert ok.status == 200
    assert len({each.tag("to") for each in bench.caller.inbox if each.status == 183}) == 16
    bench.caller.in_dialog(ok, "ACK", 1)
    assert (await bench.psap.request("ACK")).tag("to") == "last"


async def test_a_session_has_32_open_requests_and_still_takes_a_transfer_and_a_bye(bench):
    _, ok = await bench.call(bench.invite())
    requests = [bench.caller.in_dialog(ok, "INFO", cseq) for cseq in range(2, 302)]
    for request in requests[32:]:
        response = await bench.caller.outcome(request)
        assert (response.status, bool(response["retry-after"])) == (500, True)
    await bench.refused(response, 500, "32 open requests", "too_many_requests")
    for _ in range(32):
        await bench.psap.request("INFO")

    transfer = bench.caller.send(bench.invite(uri=f"tel:{E_STN_SR}"))
    bench.psap.answer(await bench.psap.request("INVITE"), 200)
    moved = await bench.caller.outcome(transfer)
    assert moved.status == 200
    bench.caller.in_dialog(moved, "ACK", 1)
    bench.caller.in_dialog(moved, "BYE", 2)
    await bench.psap.request("BYE")


@pytest.mark.long
async def test_half_a_message_has_32_seconds_however_it_trickles(bench):
    reader, writer = await asyncio.open_connection(*bench.node.address)
    began = time.monotonic()
    writer.write(b"INVITE urn:service:sos SIP/2.0\r\nSubject: ")
    closed = asyncio.ensure_future(asyncio.gather(reader.read(), return_exceptions=True))
    async with asyncio.timeout(32 + PATIENCE):
        while not (await asyncio.wait([closed], timeout=1.5))[0]:
            writer.write(b"x")
    writer.close()
    assert time.monotonic() - began > 31
    assert await bench.node.admin.metric("eatf_transport_errors_total", reason="slow_sender") == 1
