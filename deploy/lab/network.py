"""The parties around a cluster, and the calls and transfers that they make."""

import asyncio
import itertools
import re
import secrets
from contextlib import AsyncExitStack
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from . import ladder
from .location import LocationFunction, PsapMgcf, query_key
from .parties import Caller, Handset, Mgcf, MscServer, Psap, Setup, Subscriber, formats_after
from .plan import Plan
from .sip.body import Place
from .sip.endpoint import Endpoint
from .sip.invite import Incoming, Outgoing
from .sip.leg import Leg
from .sip.message import Address, Message, parameter
from .sip.transport import Datagrams
from .trace import Trace
from .waiting import PATIENCE, LabError, Watched, expect

SOS = "urn:service:sos"
_PLAIN = Setup()
_Party = TypeVar("_Party", bound=Endpoint)


class Call(Watched):
    """One emergency call, as its parties see it."""

    def __init__(self, who: Subscriber, handset: Outgoing, *, answers: bool) -> None:
        super().__init__()
        self.who, self.handset, self.answers = who, handset, answers
        self.serving = handset
        """The access leg that carries the call."""
        self.access_legs = [handset]
        self.psap_legs: list[Incoming] = []
        """More than one if the call was placed again (C13), or reached two nodes."""
        self.psap_port = 0
        self.taken_by: Incoming | None = None
        """The PSAP's leg for good, whatever further attempts still reach the PSAP."""

    @property
    def psap(self) -> Incoming:
        up = [leg for leg in self.psap_legs if not leg.ended]
        return self.taken_by or (up or self.psap_legs)[-1]

    @property
    def call_ids(self) -> list[str]:
        legs: list[Leg] = [*self.access_legs, *self.psap_legs]
        return [leg.dialog.call_id for leg in legs]

    @property
    def stn(self) -> str:
        """The session transfer number that the handset was given (D1), or ""."""
        caps = ";".join(self.handset.final.values("feature-caps")) if self.handset.final else ""
        return parameter(caps, "+g.3gpp.dynamic-e-stn-drvcc").strip("<>").removeprefix("tel:")

    @property
    def stn_urn(self) -> str:
        return f"{SOS}.stn-{self.stn.removeprefix('+')}"

    async def connected(self, limit: float = PATIENCE) -> None:
        """Waits until the PSAP and the serving leg send their speech to each other."""
        await self.until("the call reaches the PSAP", lambda: self.psap_legs, limit)
        await _sends_to(self.serving, self.psap, limit)
        await _sends_to(self.psap, self.serving, limit)

    async def hang_up(self, by: Leg | None = None, limit: float = PATIENCE) -> None:
        """Ends the call from the serving leg or from `by`, and waits until both ends know."""
        response = await (by or self.serving).hang_up()
        expect(response.accepted, f"the BYE is accepted, but it got {response.start}")
        await self.psap.released(limit)
        await self.serving.released(limit)


async def _sends_to(leg: Leg, other: Leg, limit: float) -> None:
    def agreed() -> bool:
        return leg.far is not None and leg.far.address == other.speech.address and leg.settled

    await leg.until(f"{leg} sends its speech to {other}", lambda: leg.ended or agreed(), limit)
    expect(not leg.ended, f"{leg} is still up")


@dataclass
class Transfer:
    call: Call
    tries: list[Outgoing] = field(default_factory=list)
    """Two if the MSC server tried again after a 488."""

    @property
    def leg(self) -> Outgoing:
        return self.tries[-1]

    @property
    def status(self) -> int:
        return self.leg.final.status if self.leg.final else 0

    @property
    def seconds(self) -> float:
        """From the first INVITE to the SDP answer, which a ringing call has before its 200."""
        return self.leg.answered_at - self.tries[0].invited_at

    async def outcome(self, limit: float = PATIENCE) -> Message:
        """Waits for the final response. After a 2xx the new leg serves the call."""
        response = await self.leg.outcome(limit)
        if response.accepted:
            self.call.serving = self.leg
        return response

    async def completed(self) -> Self:
        """Raises LabError unless the transfer succeeds and the speech moves."""
        response = await self.outcome()
        expect(response.accepted, f"the transfer succeeds: {response.start} {response['warning']}")
        await self.call.connected()
        return self


class Network:
    """Use it as `async with`. Nodes are named as in the plan; with no name, the CSCF chooses."""

    steers = True
    """Whether to tell the CSCFs which node to try first. Only the sample ones understand that."""
    answers_strangers = True
    """Whether the PSAP answers a call that none of these parties has placed."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.trace = plan, Trace(plan)
        self.parties: list[Endpoint] = []
        self._serials = itertools.count(secrets.randbelow(900_000))
        self.calls: dict[str, Call] = {}
        """By the caller's number."""
        self._turns = itertools.cycle(plan.nodes)
        self._exits = AsyncExitStack()

    async def __aenter__(self) -> Self:
        plan = self.plan
        async with AsyncExitStack() as self._exits:
            if plan.capture:
                self._exits.callback(Datagrams(plan.capture, self.trace.record_hep).close)
            self.handset = await self._open(Handset, plan.handset)
            self.msc = await self._open(MscServer, plan.msc)
            self.psap = await self._open(Psap, plan.psap)
            self.psap.on_call = self._on_call
            if plan.lrf and plan.mgcf and plan.psap_mgcf:
                self.mgcf = await self._open(Mgcf, plan.mgcf)
                self.psap_mgcf = await self._open(PsapMgcf, plan.psap_mgcf)
                self.psap_mgcf.on_call = self._on_call
                self.psap_mgcf.on_iam = lambda iam: self.trace.note(str(iam))
                self.lrf = await self._open(LocationFunction, plan.lrf)
                self.lrf.serve_areas(ip=plan.psap, pstn=plan.psap_mgcf)
            self._exits = self._exits.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exits.aclose()
        await asyncio.sleep(0)  # connections close in the loop's next turn

    @property
    def faults(self) -> list[str]:
        return [fault for party in self.parties for fault in party.faults]

    def dial(self, at: str = "", setup: Setup = _PLAIN, uri: str = SOS, *, answers: bool = True) -> Call:
        """Sends a new subscriber's emergency INVITE. The PSAP answers at once if `answers`."""
        who = Subscriber.numbered(next(self._serials))
        routes = self._routes(self.plan.ecscf, at)
        if not self.plan.ecscf:
            routes.append(self.plan.psap.route)
        call = Call(who, self.handset.dial(who, uri, routes, setup), answers=answers)
        self.calls[who.number] = call
        return call

    async def call(self, at: str = "", setup: Setup = _PLAIN, uri: str = SOS) -> Call:
        """An answered call."""
        call = self.dial(at, setup, uri)
        response = await call.handset.outcome()
        expect(response.accepted, f"the call is answered: {response.start} {response['warning']}")
        await call.connected()
        return call

    async def ringing_call(self, at: str = "", status: int = 180, setup: Setup = _PLAIN) -> Call:
        """A call that the PSAP has sent a reliable 180 or 183. `call.psap.answer()` goes on."""
        call = self.dial(at, setup, answers=False)
        await call.until("the call reaches the PSAP", lambda: call.psap_legs)
        await call.psap.progress(status)
        return call

    def start_transfer(self, call: Call, at: str = "", setup: Setup = _PLAIN) -> Transfer:
        """Sends the MSC server's INVITE to the E-STN-SR."""
        routes = self._routes(self.plan.icscf, at)
        return self._start(self.msc, call, f"tel:{self.plan.e_stn_sr}", routes, setup)

    async def transfer(self, call: Call, at: str = "", setup: Setup = _PLAIN) -> Transfer:
        """An SRVCC transfer up to its final response, with one more try after a 488."""
        transfer = self.start_transfer(call, at, setup)
        eatfs = [address.host for address in self.plan.nodes.values()]
        if formats := formats_after(await transfer.outcome(), transfer.leg.speech.formats, eatfs):
            transfer.tries += self.start_transfer(call, at, replace(setup, formats=formats)).tries
            await transfer.outcome()
        return transfer

    async def move(self, call: Call, at: str = "", setup: Setup = _PLAIN) -> Transfer:
        """A transfer that must succeed."""
        return await (await self.transfer(call, at, setup)).completed()

    def dial_stn(self, call: Call, at: str = "", setup: Setup = _PLAIN) -> Transfer:
        """The handset dials its STN in the CS domain, and the MGCF sends the INVITE (D2)."""
        routes = self._routes(self.plan.icscf, at)
        return self._start(self.mgcf, call, f"tel:{call.stn}", routes, setup)

    def hand_back(self, call: Call, at: str = "", setup: Setup = _PLAIN) -> Transfer:
        """The handset calls its STN's service URN over IP (D3)."""
        return self._start(self.handset, call, call.stn_urn, self._routes(self.plan.ecscf, at), setup)

    async def location_of(self, call: Call) -> Place | None:
        """The call's PSAP asks the location function. Raises KeyError once the ESQK is free."""
        psap = self.psap_mgcf if call.psap.agent is self.psap_mgcf else self.psap
        return await psap.ask_location(query_key(call.psap), self.lrf.address)

    def forget(self, call: Call) -> None:
        """Frees a call that is over, for runs that make very many."""
        self.calls.pop(call.who.number, None)

    def ladder(self, call: Call | None = None, since: float = 0) -> str:
        arrows = self.trace.arrows(call.call_ids if call else (), since)
        return ladder.draw(arrows, self.trace.names, self.trace.notes)

    async def _open(self, kind: type[_Party], address: Address) -> _Party:
        party = kind(address, self.trace)
        try:
            await party.open()
        except OSError as error:
            raise LabError(f"the {kind.__name__} cannot listen on {address}: {error}") from None
        self._exits.callback(party.transport.close)
        self.parties.append(party)
        return party

    def _routes(self, cscf: Address | None, node: str) -> list[str]:
        if not cscf:
            return [self.plan.nodes[node or next(self._turns)].route]
        return [f"<sip:{cscf};lr;first={self.plan.nodes[node]}>" if node and self.steers else cscf.route]

    @staticmethod
    def _start(caller: Caller, call: Call, uri: str, routes: list[str], setup: Setup) -> Transfer:
        leg = caller.dial(call.who, uri, routes, setup)
        call.access_legs.append(leg)
        return Transfer(call, [leg])

    def call_of(self, leg: Incoming) -> Call | None:
        """The call that has reached the PSAP on that leg, if one of these parties placed it."""
        numbers = re.findall(r"\+\d+", f"{leg.invite['p-asserted-identity']} {leg.invite['from']}")
        return next((self.calls[number] for number in numbers if number in self.calls), None)

    def _on_call(self, leg: Incoming) -> None:
        call = self.call_of(leg)
        if call:
            leg.speech = replace(leg.speech, port=call.psap_port or leg.speech.port)
            call.psap_legs.append(leg)
            call.changed()
        if not call and not self.answers_strangers:
            leg.refuse(480)
        elif not call or call.answers:
            leg.answer()
