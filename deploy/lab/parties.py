"""The handset, the MSC server, the MGCF and the PSAP."""

import itertools
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal

from .sip.body import PIDF, Formats, Part, Place, Qos, Speech
from .sip.dialog import Dialog
from .sip.endpoint import ServerTransaction
from .sip.invite import Incoming, Outgoing
from .sip.leg import Agent, Leg
from .sip.message import Address, Headers, Message, token

AMR: Formats = {97: "AMR/8000/1", 96: "telephone-event/8000"}
EARLY_TRANSFER = ";+g.3gpp.srvcc-alerting;+g.3gpp.ps2cs-srvcc-orig-pre-alerting"  # E1
DUAL_RADIO = ";+g.3gpp.dynamic-e-stn-drvcc"  # D1

_DYNAMIC_TYPES = range(96, 128)
_media_ports = itertools.cycle(range(10000, 60000, 2))


@dataclass(frozen=True)
class Subscriber:
    number: str
    imei: str

    @classmethod
    def numbered(cls, serial: int) -> "Subscriber":
        return cls(f"+1237{serial + 6000000}", f"{35209900 + serial // 10**6}-{serial % 10**6:06}-0")

    @property
    def instance(self) -> str:
        return f';+sip.instance="<urn:gsma:imei:{self.imei}>"'


@dataclass(frozen=True)
class Setup:
    """What a caller puts in its INVITE. Without a `port`, one is made up that nothing reads."""

    formats: Formats | None = None
    port: int = 0
    features: str = EARLY_TRANSFER
    place: Place | None = None
    headers: Headers = ()
    parts: tuple[Part, ...] = ()
    preconditions: Literal["none", "met", "unmet"] = "none"
    """With "unmet", the caller's bearer comes up only after the answer (RFC 3312)."""


class Caller(Agent):
    headers: Headers = ()
    """In each of its INVITEs."""

    def dial(self, who: Subscriber, uri: str, routes: list[str], setup: Setup) -> Outgoing:
        identity = f"<tel:{who.number}>"
        dialog = Dialog(token(), f"{identity};tag={token()}", f"<{uri}>", uri, routes)
        qos = None if setup.preconditions == "none" else Qos(setup.preconditions == "met", remote=False)
        speech = Speech(self.address.host, setup.port or next(_media_ports), setup.formats or AMR, qos=qos)
        leg = Outgoing(self, dialog, self.contact(who, setup), speech)
        headers = [("P-Asserted-Identity", identity), *self.headers, *setup.headers]
        headers += [("P-Charging-Vector", f"icid-value={dialog.call_id}")]
        parts = list(setup.parts)
        if setup.place:
            parts.append(setup.place.pidf(f"{token()}@lab.invalid"))
            headers += [("Geolocation", f"<cid:{parts[-1].id}>"), ("Geolocation-Routing", "yes")]
        leg.invite(headers, *parts)
        return leg

    def contact(self, who: Subscriber, setup: Setup) -> str:
        return f"<sip:{who.number}@{self.address}>{who.instance}{setup.features}"


class Handset(Caller):
    """Every handset of the lab, and the P-CSCF that asserts its number."""


class Mgcf(Caller):
    """Turns a call from the CS domain into an INVITE. It knows the number, but not the IMEI."""

    def contact(self, _who: Subscriber, _setup: Setup) -> str:
        return f"<sip:mgcf@{self.address}>"


class MscServer(Caller):
    headers = (("Recv-Info", "g.3gpp.state-and-event"),)


def formats_after(refusal: Message, offered: Formats, eatf_hosts: Collection[str]) -> Formats | None:
    """The MSC server's payload types for a second try, if an EATF asks for one (TS 24.237, 12.6.2)."""
    theirs = Speech.of(refusal)
    agents = {Address.of(warning.split()[1]).host for warning in refusal.values("warning")}
    if refusal.status != 488 or not theirs or agents.isdisjoint(eatf_hosts):
        return None
    same = {description: number for number, description in theirs.formats.items()}
    unused = (number for number in _DYNAMIC_TYPES if number not in theirs.formats)
    chosen = {}
    for number, description in offered.items():
        if number not in _DYNAMIC_TYPES:
            chosen[number] = description
        elif other := same.get(description) or next(unused, 0):
            chosen[other] = description
    return chosen


class Psap(Agent):
    """Takes calls over IP. `on_call` gets each one, and by default answers it at once."""

    on_call: Callable[[Incoming], None] = staticmethod(Incoming.answer)

    def on_invite(self, transaction: ServerTransaction) -> None:
        speech = Speech(self.address.host, next(_media_ports), AMR)
        leg = Incoming(self, transaction, f"<sip:desk@{self.address}>", speech)
        self.on_call(leg)
        if not transaction.answered:
            transaction.respond(100)

    async def ask_location(self, key: str, lrf: Address) -> Place | None:
        """Fetches the caller's place by its ESQK (RFC 3856). Raises KeyError if that is not allocated."""
        own, target = f"<sip:desk@{self.address}>", f"sip:{key}@{lrf}"
        leg = Leg(self, Dialog(token(), f"{own};tag={token()}", f"<{target}>", target), own, Speech("", 0))
        headers = [("Contact", own), ("Event", "presence"), ("Expires", "0"), ("Accept", PIDF)]
        try:
            if not (await leg.request("SUBSCRIBE", headers)).accepted:
                raise KeyError(key)
            return Place.of(await leg.receives("NOTIFY"))
        finally:
            leg.end()
