"""Client and server transactions (RFC 3261, 17; RFC 6026)."""

import asyncio
from collections.abc import Callable
from typing import Protocol

from .message import Address, Headers, Message, Via, token
from .transport import Transport

T1, T2 = 0.5, 4.0
TIMEOUT = 64 * T1
BRANCH_COOKIE = "z9hG4bK"
_LARGEST_DATAGRAM = 1300  # RFC 3261, 18.1.1
_VIA_ALLOWANCE = 80

OnResponse = Callable[[Message], None]


class Recorder(Protocol):
    def record(self, witness: Address, source: Address, target: Address, data: bytes) -> None: ...


class Repeater:
    """Sends again at doubling intervals until it is stopped, or gives up after 64 * T1."""

    def __init__(
        self, send: Callable[[], None] | None, give_up: Callable[[], None], longest: float = T2
    ) -> None:
        self._send, self._give_up, self._longest = send, give_up, longest
        self._left = TIMEOUT
        self._wait(T1 if send else TIMEOUT)

    def stop(self) -> None:
        self._timer.cancel()

    def _wait(self, interval: float) -> None:
        self._left -= interval
        self._timer = asyncio.get_running_loop().call_later(interval, self._fire, interval)

    def _fire(self, interval: float) -> None:
        if self._send and self._left > 0:
            self._send()
            self._wait(min(2 * interval, self._longest, self._left))
        else:
            self._give_up()


class ClientTransaction:
    """Reports each response, repeated 2xx to an INVITE included. Silence is reported as 408."""

    def __init__(self, endpoint: "Endpoint", request: Message, hop: Address, on_response: OnResponse) -> None:
        self.request, self._endpoint, self._hop = request, endpoint, hop
        self._on_response, self._via = on_response, request.via
        self._key = (self._via.branch, request.method)
        self._final = self._proceeding = self._cancelled = False
        endpoint.clients[self._key] = self
        self._send(request)
        again = None if self._via.tcp else lambda: self._send(request)
        longest = TIMEOUT if request.method == "INVITE" else T2
        self._repeater = Repeater(again, self._time_out, longest)

    def cancel(self, headers: Headers = ()) -> None:
        """The CANCEL waits for a provisional response (RFC 3261, 9.1)."""
        self._cancelled, self._cancel_headers = True, headers
        if self._proceeding and not self._final:
            cancel = self._sibling("CANCEL", self.request["to"], headers)
            ClientTransaction(self._endpoint, cancel, self._hop, lambda _: None)

    def receive(self, response: Message) -> None:
        inviting = self.request.method == "INVITE"
        if inviting or response.status >= 200:
            self._repeater.stop()
        if inviting and response.status >= 300:
            self._send(self._sibling("ACK", response["to"]))
        if self._final and not (inviting and response.accepted):
            return
        if response.status >= 200:
            self._finish(TIMEOUT if inviting else 0)
        elif not self._proceeding:
            self._proceeding = True
            if self._cancelled:
                self.cancel(self._cancel_headers)
        self._on_response(response)

    def _finish(self, linger: float) -> None:
        self._final = True
        asyncio.get_running_loop().call_later(linger, self._endpoint.clients.pop, self._key, None)

    def _time_out(self) -> None:
        self._finish(0)
        self._on_response(self.request.response(408))

    def _send(self, message: Message) -> None:
        self._endpoint.send(message, self._hop, tcp=self._via.tcp)

    def _sibling(self, method: str, to: str, headers: Headers = ()) -> Message:
        """A CANCEL, or the ACK of a failure: both have the INVITE's branch."""
        invite = self.request
        fields = [("Via", invite["via"]), ("Max-Forwards", "70")]
        fields += [("Route", route) for route in invite.values("route")]
        fields += [("From", invite["from"]), ("To", to), ("Call-ID", invite.call_id)]
        fields += [("CSeq", f"{invite.cseq} {method}"), *headers]
        return Message(f"{method} {invite.uri} SIP/2.0", fields)


class ServerTransaction:
    def __init__(self, endpoint: "Endpoint", request: Message, source: Address) -> None:
        self.request, self._endpoint, self._source = request, endpoint, source
        self.on_cancel: Callable[[], None] | None = None
        self.tag = token()
        self._last: Message | None = None
        self._repeater: Repeater | None = None
        self._key = (request.via.branch, request.method)
        endpoint.servers[self._key] = self

    @property
    def answered(self) -> bool:
        return self._last is not None and self._last.status >= 200

    def respond(self, status: int, headers: Headers = (), body: bytes = b"") -> Message:
        self._last = self.request.response(status, headers, body, self.tag if status > 100 else "")
        self.repeat()
        if status >= 200:
            forget = self._endpoint.servers.pop
            asyncio.get_running_loop().call_later(TIMEOUT, forget, self._key, None)
        if status >= 300 and self.request.method == "INVITE" and not self.request.via.tcp:
            self._repeater = Repeater(self.repeat, lambda: None)
        return self._last

    def repeat(self) -> None:
        if self._last:
            self.send(self._last)

    def send(self, response: Message) -> None:
        """On the request's connection while that is open, else to the Via (RFC 3261, 18.2.2)."""
        via = self.request.via
        connected = via.tcp and self._endpoint.transport.is_connected(self._source)
        self._endpoint.send(response, self._source if connected else via.sent_by, tcp=via.tcp)

    def absorbs_ack(self) -> bool:
        if self._repeater:
            self._repeater.stop()
        return self._last is not None and self._last.status >= 300


class Endpoint:
    """One party's address and transactions. A subclass says what it does with a request."""

    def __init__(self, address: Address, recorder: Recorder | None = None) -> None:
        self.address, self._recorder = address, recorder
        self.transport = Transport(address, self._read)
        self.clients: dict[tuple[str, str], ClientTransaction] = {}
        self.servers: dict[tuple[str, str], ServerTransaction] = {}
        self.faults: list[str] = []
        """What a peer did to this party that the RFCs forbid."""

    async def open(self) -> None:
        await self.transport.open()

    def on_request(self, transaction: ServerTransaction) -> None:
        transaction.respond(200 if transaction.request.method == "OPTIONS" else 405)

    def on_ack(self, ack: Message) -> None:
        """The ACK of a 2xx, which has no transaction."""

    def with_via(self, request: Message, *, tcp: bool = False, branch: str = "") -> Message:
        """The request with our Via on top, which names TCP if it is too large for UDP."""
        tcp = tcp or len(bytes(request)) + _VIA_ALLOWANCE > _LARGEST_DATAGRAM
        via = Via(tcp, self.address, BRANCH_COOKIE + (branch or token()))
        return Message(request.start, [("Via", str(via)), *request.headers], request.body)

    def send(self, message: Message, to: Address, *, tcp: bool) -> None:
        data = bytes(message)
        if self._recorder:
            self._recorder.record(self.address, self.address, to, data)
        self.transport.send(data, to, tcp=tcp)

    def receive(self, message: Message, source: Address) -> None:
        branch, method = message.via.branch, message.method
        if message.status:
            if client := self.clients.get((branch, method)):
                client.receive(message)
        elif method == "ACK":
            invite = self.servers.get((branch, "INVITE"))
            if not (invite and invite.absorbs_ack()):
                self.on_ack(message)
        elif known := self.servers.get((branch, method)):
            known.repeat()
        elif method == "CANCEL":
            invite = self.servers.get((branch, "INVITE"))
            ServerTransaction(self, message, source).respond(200 if invite else 481)
            if invite and invite.on_cancel and not invite.answered:
                invite.on_cancel()
        else:
            self.on_request(ServerTransaction(self, message, source))

    def _read(self, data: bytes, source: Address) -> None:
        try:
            message = Message.parse(data)
        except ValueError as error:
            self.faults.append(f"a malformed message from {source}: {error}")
            return
        if self._recorder:
            self._recorder.record(self.address, source, self.address, data)
        self.receive(message, source)
