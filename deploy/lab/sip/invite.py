"""The two sides of a call's first INVITE, with reliable provisional responses (RFC 3262)."""

import time
from dataclasses import replace

from ..waiting import PATIENCE
from .body import Part, Speech, pack
from .dialog import Dialog
from .endpoint import Repeater, ServerTransaction
from .leg import Agent, Leg
from .message import Headers, Message, parameter, uri_of

_TRY_NEXT_CONTACT = {408, 480, 503}


class Outgoing(Leg):
    """The caller's side. It follows a 305 itself, for when no CSCF does."""

    def invite(self, headers: Headers, *parts: Part) -> None:
        self.final: Message | None = None
        self.redirect: Message | None = None
        self._contacts: list[str] = []
        self._rseqs: dict[str, int] = {}
        self._forks: set[str] = set()
        headers = [("Contact", self.contact), ("Supported", "100rel"), *headers]
        self._invite = self.dialog.request("INVITE", headers, self.describe(), *parts)
        self.invited_at, self.answered_at = time.monotonic(), 0.0
        self._transaction = self.start(self.dialog, self._invite, self._on_response)

    async def outcome(self, limit: float = PATIENCE) -> Message:
        await self.until(f"{self} gets a final response", lambda: self.final, limit)
        assert self.final
        return self.final

    def cancel(self, reason: str = "") -> None:
        self._transaction.cancel([("Reason", reason)] if reason else [])

    def _on_response(self, response: Message) -> None:
        if response.accepted:
            self._on_accepted(response)
        elif response.status >= 300:
            self._on_refused(response)
        elif response.tag("to") and not self.final:
            self._on_progress(response)
        if not self.answered_at and (self.far or self.final):
            self.answered_at = time.monotonic()
        self.note(response)

    def _on_progress(self, response: Message) -> None:
        self.dialog.establish(response)
        tag, rseq = response.tag("to"), int(response["rseq"] or 0)
        if not rseq or rseq > self._rseqs.get(tag, 0):
            self.take_speech(response)
        if rseq > self._rseqs.get(tag, 0):
            self._rseqs[tag] = rseq
            rack = [("RAck", f"{rseq} {response['cseq']}")]
            self.start(self.dialog, self.dialog.request("PRACK", rack))

    def _on_accepted(self, ok: Message) -> None:
        if not self.final:
            self.final = ok
            self.dialog.establish(ok)
            self.take_speech(ok)
        if self.final.accepted and ok.tag("to") == self.final.tag("to"):
            self.acknowledge(self.dialog, ok)
            return
        fork = replace(self.dialog)  # RFC 3261, 13.2.2.4
        fork.establish(ok)
        self.acknowledge(fork, ok)
        if fork.remote_tag not in self._forks:
            self._forks.add(fork.remote_tag)
            self.start(fork, fork.request("BYE", []))

    def _on_refused(self, response: Message) -> None:
        if response.status == 305 and not self.redirect:
            self.redirect = response
            self._contacts = sorted(response.values("contact"), key=_weight)
        elif response.status not in _TRY_NEXT_CONTACT:
            self._contacts = []
        if self._contacts:
            self._invite_at(f"<{uri_of(self._contacts.pop())}>")
        else:
            self.final = response
            self.end()

    def _invite_at(self, route: str) -> None:
        first, self.dialog.routes = self._invite, [route]
        again = Message(first.start, [("Route", route), *first.without("route")], first.body)
        self._transaction = self.start(self.dialog, again, self._on_response)


def _weight(contact: str) -> float:
    return float(parameter(contact, "q") or 1)


class Incoming(Leg):
    """The called side."""

    def __init__(self, agent: Agent, transaction: ServerTransaction, contact: str, speech: Speech) -> None:
        self.invite, self._transaction = transaction.request, transaction
        super().__init__(agent, Dialog.called_by(self.invite, transaction.tag), contact, speech)
        self._record_routes = [("Record-Route", route) for route in self.dialog.routes]
        self._provisional: Repeater | None = None
        self._rseq = 0
        transaction.on_cancel = self.end

    async def progress(self, status: int) -> None:
        """A reliable 180 or 183, the first with the answer. Returns after its PRACK."""
        content_type, body = pack(*self._answer())
        self._rseq += 1
        headers = [*self._record_routes, ("Contact", self.contact), *content_type]
        headers += [("Require", "100rel"), ("RSeq", str(self._rseq))]
        self._transaction.respond(status, headers, body)
        self._provisional = Repeater(self._transaction.repeat, lambda: self.refuse(500))
        try:
            await self.receives("PRACK")
        finally:
            self._provisional.stop()

    def answer(self) -> None:
        self.accept(self._transaction, self._record_routes, *self._answer())

    def refuse(self, status: int) -> None:
        self._transaction.respond(status)
        self.end()

    def end(self) -> None:
        if not self._transaction.answered:
            self._transaction.respond(487)
        super().end()

    def _answer(self) -> list[Part]:
        if self._rseq:
            return []  # it went in a reliable response
        self.take_offer(self.invite)
        return [self.describe()]
