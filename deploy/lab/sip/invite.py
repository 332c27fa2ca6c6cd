"""The two sides of a call's first INVITE, with reliable provisional responses (RFC 3262) and
preconditions (RFC 3312)."""

import asyncio
import time
from dataclasses import replace

from ..waiting import PATIENCE
from .body import Part, Qos, Speech
from .dialog import Dialog
from .endpoint import ServerTransaction
from .leg import WITH_PRECONDITIONS, Agent, Leg
from .message import Headers, Message, parameter, uri_of

_TRY_NEXT_CONTACT = {408, 480, 503}
_UPDATE_TRIES, _UPDATE_PAUSE = 5, 0.2


class Outgoing(Leg):
    """The caller's side. It follows a 305 itself, for when no CSCF does."""

    def invite(self, headers: Headers, *parts: Part) -> None:
        self.final: Message | None = None
        self.redirect: Message | None = None
        self._contacts: list[str] = []
        self._early: dict[str, Speech] = {}
        """The answer in each early dialog, by its tag."""
        self.bearer_comes = True
        """If it had none at first, it gets one once it has an answer, and says so in an UPDATE."""
        self._forks: set[str] = set()
        supported = WITH_PRECONDITIONS if self.speech.qos else [("Supported", "100rel")]
        headers = [("Contact", self.contact), *supported, *headers]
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
        if response["rseq"] and not self.is_new_and_reliable(response):
            return
        self._enter(response)
        if response["rseq"]:
            self.prack(response, lambda ok: self._report_bearer(ok) if ok.accepted else None)

    def _enter(self, response: Message) -> None:
        """Goes on in the dialog of that response, which need not be the last one (RFC 3261, 13.2.2.4)."""
        if (tag := response.tag("to")) != self.dialog.remote_tag:
            if self.far:
                self._early[self.dialog.remote_tag] = self.far
            self.dialog.remote_cseq, self.far = 0, self._early.get(tag)
        self.dialog.establish(response)
        self.take_speech(response)

    def _report_bearer(self, cause: Message, tries: int = _UPDATE_TRIES) -> None:
        """If the other end still waits for our bearer, in the dialog of that response."""
        waits = self.far and self.far.qos and not self.far.qos.remote and self.bearer_comes
        if not waits or self.ended or self._offering or cause.tag("to") != self.dialog.remote_tag:
            return

        def on_response(response: Message) -> None:
            if response.status < 200:
                return
            self._offering = False
            if response.accepted and cause.tag("to") == self.dialog.remote_tag:
                self.take_speech(response)
            elif response.status in {491, 500} and tries > 1:
                asyncio.get_running_loop().call_later(_UPDATE_PAUSE, self._report_bearer, cause, tries - 1)
            self.changed()

        self._offering = True
        self.speech = replace(self.speech, qos=Qos(local=True, remote=not self.speech.awaits_bearer))
        headers = [("Contact", self.contact), *WITH_PRECONDITIONS]
        self.start(self.dialog, self.dialog.request("UPDATE", headers, self.describe()), on_response)

    def _on_accepted(self, ok: Message) -> None:
        if not self.final:
            self.final = ok
            self._enter(ok)
            asyncio.get_running_loop().call_soon(self._report_bearer, ok)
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
        if response.status == 305 and self.agent.follows_redirects and not self.redirect:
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
        transaction.on_cancel = self.end

    async def progress(self, status: int) -> None:
        """A reliable 180 or 183, the first with the answer. Returns after its PRACK, or the leg's end.

        It does not ring before the caller has a bearer: a 183 then goes first (RFC 3312, 6).
        """
        parts = self._answer()
        if status == 180 and self.speech.awaits_bearer:
            if parts:
                await self._progress(183, *parts)
            await self.until(
                f"{self} hears of the caller's bearer", lambda: self.ended or not self.speech.awaits_bearer
            )
            parts = []
        await self._progress(status, *parts)

    def answer(self) -> None:
        self._stop_provisional()
        self.accept_invite(self._transaction, self._record_routes, *self._answer())

    @property
    def is_answered(self) -> bool:
        return self._transaction.answered and not self.ended

    def refuse(self, status: int) -> None:
        self._transaction.respond(status)
        self.end()

    def end(self) -> None:
        if not self._transaction.answered:
            self._transaction.respond(487)
        super().end()

    async def _progress(self, status: int, *parts: Part) -> None:
        if not self.ended:
            self.send_reliably(self._transaction, status, self._record_routes, *parts)
            await self.until(f"{self} gets a PRACK", lambda: not self._provisional)

    def _answer(self) -> list[Part]:
        if self._rseq:
            return []  # it went in a reliable response
        self.take_offer(self.invite)
        return [self.describe()]
