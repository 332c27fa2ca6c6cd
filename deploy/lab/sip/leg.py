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


class Agent(Endpoint):
    """An endpoint with calls."""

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
        self._their_sdp: dict[str, bytes] = {}
        self._session, self._version, self._described = secrets.randbits(31), 1, speech
        agent.legs[dialog.key] = self

    @property
    def settled(self) -> bool:
        """No offer is open, and every 2xx has its ACK."""
        theirs = self._their_offer and not self._their_offer.answered
        return not (theirs or self._offering or self._unacknowledged)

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
            headers = [("Contact", self.contact), *headers]

        def on_response(response: Message) -> None:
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
        elif offers and self._their_offer and not self._their_offer.answered:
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
            return
        self.dialog.refresh_target(request)
        describes = self.take_offer(request) or request.method == "INVITE"
        self.accept(transaction, [], *([self.describe()] if describes else []))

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
        if offer := Speech.of(request):
            self.speech = self.speech.answering(offer)
            self._send_speech_to(offer, request)
        return offer is not None

    def take_speech(self, message: Message) -> None:
        if answer := Speech.of(message):
            self._send_speech_to(answer, message)

    def note(self, message: Message) -> None:
        self._inbox.append(message)
        self.changed()

    def end(self) -> None:
        self.ended = True
        self._stop_repeating(*self._unacknowledged)
        if self._their_offer and not self._their_offer.answered:
            self._their_offer.respond(487)  # RFC 3261, 15.1.2
        self.agent.legs.pop(self.dialog.key, None)
        self.changed()

    def __str__(self) -> str:
        return f"the {type(self.agent).__name__}'s leg {self.dialog.call_id}"

    def _hold(self, transaction: ServerTransaction, *, offers: bool) -> None:
        def cancelled() -> None:
            transaction.respond(487)

        if offers:
            self._their_offer = transaction
        if transaction.request.method == "INVITE":
            transaction.on_cancel = cancelled
            transaction.respond(100)

    def _routed(self, dialog: Dialog, request: Message) -> tuple[Message, Address]:
        tcp = "transport=tcp" in dialog.next_hop.lower()
        return self.agent.with_via(request, tcp=tcp), self.next_hop or Address.of(dialog.next_hop)

    def _send_speech_to(self, far: Speech, message: Message) -> None:
        tag, sdp = self.dialog.remote_tag, content(message, SDP)
        if flaw := discontinuity(self._their_sdp.get(tag, b""), sdp):
            self.agent.faults.append(f"the SDP of {message!r} on {self} {flaw}")
        self._their_sdp[tag] = sdp
        self.far = far
        if self.on_speech:
            self.on_speech()
        self.changed()

    def _stop_repeating(self, *cseqs: int) -> None:
        for cseq in cseqs:
            if repeater := self._unacknowledged.pop(cseq, None):
                repeater.stop()

    def _no_ack(self, cseq: int) -> None:
        self.agent.faults.append(f"{self} got no ACK for its 200 to INVITE {cseq}")
        self.start(self.dialog, self.dialog.request("BYE", []))
        self.end()
