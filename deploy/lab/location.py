"""The location function of TR 23.826 (ECS, LRF), and the way to a PSAP in the telephone network."""

import hashlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .parties import Psap
from .sip.body import Place
from .sip.dialog import Dialog
from .sip.endpoint import ClientTransaction, Endpoint, ServerTransaction
from .sip.invite import Incoming
from .sip.message import Address, Message, parameter, user_of


class Area(NamedTuple):
    name: str
    south_west: Place
    north_east: Place
    cell: str
    esrn: str
    on_ip: bool

    def __contains__(self, place: object) -> bool:
        return isinstance(place, Place) and all(
            low <= value < high
            for low, value, high in zip(self.south_west, place, self.north_east, strict=True)
        )

    def spot(self, north: float = 0.5, east: float = 0.5) -> Place:
        """A place inside, by fractions of the area's height and width."""
        (south, west), (top, right) = self.south_west, self.north_east
        return Place(round(south + north * (top - south), 5), round(west + east * (right - west), 5))


CITY = Area("city", Place(48.0, 11.0), Place(48.5, 12.0), "0010100010000101", "+12375559001", True)
HILLS = Area("hills", Place(47.5, 11.0), Place(48.0, 12.0), "0010100020000201", "+12375559002", False)
AREAS = (CITY, HILLS)
_KEYS = [f"+1237511{serial:04}" for serial in range(10_000)]


def locate(request: Message) -> Place | None:
    """By the PIDF-LO, or else by the cell."""
    cell = parameter(request["p-access-network-info"], "utran-cell-id-3gpp")
    return Place.of(request) or next((area.spot() for area in AREAS if area.cell == cell), None)


def query_key(leg: Incoming) -> str:
    """The ESQK that a call arrived with."""
    return parameter(leg.invite.uri, "esqk")


@dataclass
class _Entry:
    key: str
    place: Place | None


class LocationFunction(Endpoint):
    """Redirects a new call to its PSAP, and is then a stateless proxy for its remote leg."""

    def serve_areas(self, ip: Address, pstn: Address) -> None:
        self._psaps = {True: ip, False: pstn}
        self._free = deque(_KEYS)
        self._entries: dict[str, _Entry] = {}

    @property
    def keys(self) -> set[str]:
        return {entry.key for entry in self._entries.values()}

    def receive(self, message: Message, source: Address) -> None:
        branch = message.via.branch
        if message.status and (branch, message.method) not in self.clients:
            self._pass_response(message)
        elif not message.status and message.tag("to") and (branch, "INVITE") not in self.servers:
            self._pass_request(message)
        else:
            super().receive(message, source)

    def on_request(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        if request.method == "INVITE":
            self._redirect(transaction)
        elif request.method == "SUBSCRIBE":
            self._report(transaction)
        elif request.method == "NOTIFY":  # the E-CSCF's word that the call was never answered
            self._release(request.call_id)
            transaction.respond(200)
        else:
            super().on_request(transaction)

    def _redirect(self, transaction: ServerTransaction) -> None:
        call_id, place = transaction.request.call_id, locate(transaction.request)
        area = next((area for area in AREAS if place in area), CITY)
        if call_id not in self._entries and self._free:
            self._entries[call_id] = _Entry(self._free.popleft(), place)
        key = f";esqk={self._entries[call_id].key}" if call_id in self._entries else ""
        contact = f"<sip:{area.esrn}@{self._psaps[area.on_ip]};user=phone{key}>"
        transaction.respond(302, [("Contact", contact)])

    def _report(self, transaction: ServerTransaction) -> None:
        """Answers a PSAP's query with one NOTIFY (RFC 6665, 4.4.3)."""
        key = user_of(transaction.request.uri)
        entry = next((entry for entry in self._entries.values() if entry.key == key), None)
        if not entry:
            transaction.respond(404)
            return
        contact = ("Contact", f"<sip:{self.address}>")
        transaction.respond(200, [contact, ("Expires", "0")])
        dialog = Dialog.called_by(transaction.request, transaction.tag)
        headers = [contact, ("Event", "presence"), ("Subscription-State", "terminated;reason=timeout")]
        notify = dialog.request("NOTIFY", headers, *([entry.place.pidf()] if entry.place else []))
        ClientTransaction(self, self.with_via(notify), Address.of(dialog.next_hop), lambda _: None)

    def _release(self, call_id: str) -> None:
        if entry := self._entries.pop(call_id, None):
            self._free.append(entry.key)

    def _pass_request(self, request: Message) -> None:
        if request.method == "BYE":
            self._release(request.call_id)
        elif entry := self._entries.get(request.call_id):
            entry.place = locate(request) or entry.place
        # An INVITE, its repeats, its CANCEL and its ACK share a branch (RFC 3261, 16.11).
        branch = hashlib.sha256(request.via.branch.encode()).hexdigest()[:16]
        onward = self.with_via(request, tcp=request.via.tcp, branch=branch)
        self.send(onward, request.via.sent_by, tcp=onward.via.tcp)

    def _pass_response(self, response: Message) -> None:
        if vias := [("Via", via) for via in response.values("via")[1:]]:
            onward = Message(response.start, [*vias, *response.without("via")], response.body)
            self.send(onward, onward.via.sent_by, tcp=onward.via.tcp)


class Iam(NamedTuple):
    """All that the telephone network tells a PSAP of a call."""

    called: str
    calling: str

    def __str__(self) -> str:
        return f"ISUP IAM to {self.called} from {self.calling}"


class PsapMgcf(Psap):
    """The MGCF in front of a PSAP in the telephone network. A re-INVITE and its location end here."""

    on_iam: Callable[[Iam], None] = staticmethod(lambda _: None)

    @staticmethod
    def iam(invite: Message) -> Iam:
        """The call's Initial Address Message: to the ESRN, from the ESQK."""
        return Iam(user_of(invite.uri), parameter(invite.uri, "esqk"))

    def on_invite(self, transaction: ServerTransaction) -> None:
        self.on_iam(self.iam(transaction.request))
        super().on_invite(transaction)
