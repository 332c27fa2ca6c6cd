"""One end of a call. Left alone it behaves: it answers offers, acknowledges, and hangs up."""

import asyncio
import secrets
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..waiting import PATIENCE, Watched
from .body import SDP, Part, Speech, content, discontinuity, pack
from .dialog import Dialog
from .endpoint import ClientTransaction, Endpoint, OnResponse, Recorder, Repeater, ServerTransaction
from .message import Address, Headers, Message

_INBOX = 32
WITH_PRECONDITIONS = (
    ("Supported", "100rel, precondition"),
    ("Allow", "INVITE, ACK, BYE, CANCEL, PRACK, UPDATE, INFO"),
)


class Agent(Endpoint):
    """An endpoint with calls."""

    follows_redirects = True
    """For when no CSCF does. A real MSC server need not."""

    def __init__(self, address: Address, recorder: Recorder | None = None) -> None:
        super().__init__(address, recorder)
        self.legs: dict[tuple[str, str], Leg] = {}

    def on_invite(self, transaction: ServerTransaction) -> None:
        transaction.respond(486)

    def on_request(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        if leg := self._leg_of(request):
            leg.on_request(transaction)
        elif request.tag("to"):
            transaction.respond(481)
        elif request.method == "INVITE":
            self.on_invite(transaction)
        else:
            super().on_request(transaction)

    def on_ack(self, ack: Message) -> None:
        if leg := self._leg_of(ack):
            leg.on_ack(ack)

    def _leg_of(self, request: Message) -> "Leg | None":
        leg = self.legs.get((request.call_id, request.tag("to")))
        return leg if leg and leg.dialog.remote_tag in {"", request.tag("from")} else None


class Leg(Watched):
    def __init__(self, agent: Agent, dialog: Dialog, contact: str, speech: Speech) -> None:
        super().__init__()
        self.agent, self.dialog, self.contact, self.speech = agent, dialog, contact, speech
        self.far: Speech | None = None
        """Where this end sends its speech, by the last completed offer and answer."""
        self.on_speech: Callable[[], None] | None = None
        """Called whenever `far` is set."""
        self.next_hop: Address | None = None
        """Overrides the route set's first hop, as a failover in the network would."""
        self.ended = False
        self._inbox: deque[Message] = deque(maxlen=_INBOX)
        self._intercepts: dict[str, asyncio.Future[ServerTransaction]] = {}
        self._unacknowledged: dict[int, Repeater] = {}
        self._their_offer: ServerTransaction | None = None
        self._offering = False
        self._suspended: tuple[ServerTransaction, Headers] | None = None
        """An INVITE whose 200 waits for the other end's bearer, and the headers of that 200."""
        self._provisional: Repeater | None = None
        self._rseq = 0
        self._their_rseqs: dict[tuple[str, int], int] = {}
        self._their_sdp: dict[str, bytes] = {}
        self._session, self._version, self._described = secrets.randbits(31), 1, speech
        agent.legs[dialog.key] = self

    @property
    def settled(self) -> bool:
        """No offer is open, and every 2xx has its ACK."""
        theirs = self._their_offer and not self._their_offer.answered
        return not (theirs or self._offering or self._suspended or self._unacknowledged)

    async def receives(self, what: str | int, limit: float = PATIENCE) -> Message:
        """The oldest unread request with that method, or first-INVITE response with that status."""

        def matches() -> list[Message]:
            return [message for message in self._inbox if what == (message.status or message.method)]

        await self.until(f"{self} receives {what}", matches, limit)
        message = matches()[0]
        self._inbox.remove(message)
        return message

    async def released(self, limit: float = PATIENCE) -> None:
        await self.until(f"{self} is released", lambda: self.ended, limit)

    def intercept(self, method: str) -> asyncio.Future[ServerTransaction]:
        """Leaves the next such request to the caller, who may `serve` it later or refuse it."""
        self._intercepts[method] = asyncio.get_running_loop().create_future()
        return self._intercepts[method]

    async def request(self, method: str, headers: Headers = (), *parts: Part) -> Message:
        """Sends a request in the dialog, and gives its final response."""
        final: asyncio.Future[Message] = asyncio.get_running_loop().create_future()
        if method in {"INVITE", "UPDATE"}:
            headers = [("Contact", self.contact), *(WITH_PRECONDITIONS if self.speech.qos else ()), *headers]

        def on_response(response: Message) -> None:
            if self.is_new_and_reliable(response):
                self.take_speech(response)
                self.prack(response)
            if response.accepted and method == "INVITE":
                self.acknowledge(self.dialog, response)
            if response.status >= 200 and not final.done():
                final.set_result(response)

        self.start(self.dialog, self.dialog.request(method, headers, *parts), on_response)
        return await final

    async def offer(
        self, headers: Headers = (), direction: str = "sendrecv", method: str = "INVITE"
    ) -> Message:
        """A re-INVITE or UPDATE with this end's speech."""
        self.speech, self._offering = replace(self.speech, direction=direction), True
        try:
            response = await self.request(method, headers, self.describe())
        finally:
            self._offering = False
        if response.accepted:
            self.dialog.refresh_target(response)
            self.take_speech(response)
        return response

    async def hang_up(self, reason: str = "") -> Message:
        try:
            return await self.request("BYE", [("Reason", reason)] if reason else [])
        finally:
            self.end()

    def on_request(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        offers = request.method == "INVITE" or (request.method == "UPDATE" and request.body)
        if request.cseq < self.dialog.remote_cseq:
            transaction.respond(500)  # RFC 3261, 12.2.2
            return
        self.dialog.remote_cseq = request.cseq
        if offers and self._offering:
            transaction.respond(491)  # RFC 3261, 14.2
        elif offers and self._is_busy(request.method):
            transaction.respond(500, [("Retry-After", "1")])
        elif (waiter := self._intercepts.pop(request.method, None)) and not waiter.done():
            self._hold(transaction, offers=bool(offers))
            waiter.set_result(transaction)
        else:
            self.serve(transaction)
        self.note(request)

    def serve(self, transaction: ServerTransaction) -> None:
        """Accepts a request, and answers its offer."""
        request = transaction.request
        if request.method not in {"INVITE", "UPDATE"}:
            transaction.respond(200)
            if request.method == "BYE":
                self.end()
            elif request.method == "PRACK" and request["rack"].split()[:1] == [str(self._rseq)]:
                self._stop_provisional()
                self._resume()
            return
        self.dialog.refresh_target(request)
        describes = self.take_offer(request) or request.method == "INVITE"
        parts = [self.describe()] if describes else []
        if request.method == "INVITE":
            self.accept_invite(transaction, [], *parts)
        else:
            self.accept(transaction, [], *parts)
            self._resume()

    def accept_invite(self, transaction: ServerTransaction, headers: Headers, *parts: Part) -> None:
        """While the other end has no bearer, the answer goes in a 183 and the 200 waits (RFC 3312, 6)."""
        if not self.speech.awaits_bearer:
            self.accept(transaction, headers, *parts)
            return
        self._suspended, self._their_offer = (transaction, headers), None
        transaction.on_cancel = transaction.on_cancel or partial(self._give_up, 487)
        if parts:
            self.send_reliably(transaction, 183, headers, *parts)

    def send_reliably(
        self, transaction: ServerTransaction, status: int, headers: Headers, *parts: Part
    ) -> None:
        """A provisional response, which is repeated until its PRACK (RFC 3262, 3)."""
        content_type, body = pack(*parts)
        self._rseq += 1
        required = "100rel, precondition" if parts and self.speech.qos else "100rel"
        headers = [*headers, ("Contact", self.contact), *content_type]
        headers += [("Require", required), ("RSeq", str(self._rseq))]
        transaction.respond(status, [*headers, *(WITH_PRECONDITIONS[1:] if self.speech.qos else ())], body)
        self._stop_provisional()
        self._provisional = Repeater(transaction.repeat, partial(self._give_up, 500))

    def is_new_and_reliable(self, response: Message) -> bool:
        last = self._their_rseqs.get((response.tag("to"), response.cseq), 0)
        return response.status < 200 and int(response["rseq"] or 0) > last

    def prack(self, response: Message, on_response: OnResponse = lambda _: None) -> None:
        self._their_rseqs[response.tag("to"), response.cseq] = int(response["rseq"])
        rack = [("RAck", f"{response['rseq']} {response['cseq']}")]
        self.start(self.dialog, self.dialog.request("PRACK", rack), on_response)

    def accept(self, transaction: ServerTransaction, headers: Headers, *parts: Part) -> None:
        """Sends a 200, and repeats that of an INVITE until its ACK (RFC 3261, 13.3.1.4)."""
        content_type, body = pack(*parts)
        transaction.respond(200, [("Contact", self.contact), *headers, *content_type], body)
        if transaction.request.method == "INVITE":
            self._stop_repeating(*self._unacknowledged)  # a later INVITE shows that they arrived
            cseq = transaction.request.cseq
            self._unacknowledged[cseq] = Repeater(transaction.repeat, partial(self._no_ack, cseq))

    def on_ack(self, ack: Message) -> None:
        self._stop_repeating(ack.cseq)
        self.take_speech(ack)
        self.note(ack)

    def acknowledge(self, dialog: Dialog, ok: Message) -> None:
        ack, hop = self._routed(dialog, dialog.request("ACK", [], cseq=ok.cseq))
        self.agent.send(ack, hop, tcp=ack.via.tcp)

    def start(
        self, dialog: Dialog, request: Message, on_response: OnResponse = lambda _: None
    ) -> ClientTransaction:
        return ClientTransaction(self.agent, *self._routed(dialog, request), on_response)

    def describe(self) -> Part:
        """Our SDP, whose version rises exactly when it changes (RFC 3264, 8)."""
        if self.speech != self._described:
            self._version, self._described = self._version + 1, self.speech
        return self.speech.sdp(self._session, self._version)

    def take_offer(self, request: Message) -> bool:
        """The old media stay in use until an offer's preconditions are met (RFC 3312, 13.1)."""
        if offer := Speech.of(request):
            self.speech = self.speech.answering(offer)
            self._check(request)
            tags = {*request.values("supported"), *request.values("require")}
            if offer.qos and request.method == "INVITE" and not tags >= {"100rel", "precondition"}:
                self.agent.faults.append(f"{request!r} on {self} lacks the option tags of RFC 3312, 11")
            if not self.speech.awaits_bearer:
                self.send_speech_to(offer)
        return offer is not None

    def take_speech(self, message: Message) -> None:
        if answer := Speech.of(message):
            self.speech = self.speech.knowing(answer)
            self._check(message)
            self.send_speech_to(answer)

    def send_speech_to(self, far: Speech) -> None:
        self.far = far
        if self.on_speech:
            self.on_speech()
        self.changed()

    def note(self, message: Message) -> None:
        self._inbox.append(message)
        self.changed()

    def end(self) -> None:
        self.ended = True
        self._stop_repeating(*self._unacknowledged)
        self._give_up(487)
        if self._their_offer and not self._their_offer.answered:
            self._their_offer.respond(487)  # RFC 3261, 15.1.2
        self.agent.legs.pop(self.dialog.key, None)
        self.changed()

    def __str__(self) -> str:
        return f"the {type(self.agent).__name__}'s leg {self.dialog.call_id}"

    def _hold(self, transaction: ServerTransaction, *, offers: bool) -> None:
        def cancelled() -> None:
            self._give_up(487)
            if not transaction.answered:
                transaction.respond(487)

        if offers:
            self._their_offer = transaction
        if transaction.request.method == "INVITE":
            transaction.on_cancel = cancelled
            transaction.respond(100)

    def _routed(self, dialog: Dialog, request: Message) -> tuple[Message, Address]:
        tcp = "transport=tcp" in dialog.next_hop.lower()
        return self.agent.with_via(request, tcp=tcp), self.next_hop or Address.of(dialog.next_hop)

    def _is_busy(self, method: str) -> bool:
        """An offer is open, or an INVITE is, and this is another (RFC 3261, 14.2; RFC 3311, 5.2)."""
        is_open = self._their_offer is not None and not self._their_offer.answered
        return is_open or (method == "INVITE" and self._suspended is not None)

    def _resume(self) -> None:
        if self._suspended and not self._provisional and not self.speech.awaits_bearer:
            suspended, self._suspended = self._suspended, None
            self.accept(*suspended)

    def _give_up(self, status: int) -> None:
        """Refuses the INVITE that waits. The session is again as it was before it (RFC 6141, 3.4)."""
        self._stop_provisional()
        if self._suspended and not self._suspended[0].answered:
            self._suspended[0].respond(status)
            self.speech = self.speech.knowing(self.far) if self.far else self.speech
        self._suspended = None
        self.changed()

    def _stop_provisional(self) -> None:
        if self._provisional:
            self._provisional.stop()
        self._provisional = None

    def _check(self, message: Message) -> None:
        tag, sdp = message.tag("to" if message.status else "from"), content(message, SDP)
        if flaw := discontinuity(self._their_sdp.get(tag, b""), sdp):
            self.agent.faults.append(f"the SDP of {message!r} on {self} {flaw}")
        self._their_sdp[tag] = sdp

    def _stop_repeating(self, *cseqs: int) -> None:
        for cseq in cseqs:
            if repeater := self._unacknowledged.pop(cseq, None):
                repeater.stop()

    def _no_ack(self, cseq: int) -> None:
        self.agent.faults.append(f"{self} got no ACK for its 200 to INVITE {cseq}")
        self.start(self.dialog, self.dialog.request("BYE", []))
        self.end()
