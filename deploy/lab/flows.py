"""The call flows that the demo shows and the tests run. Each checks what it shows."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import partial

from .cluster import Options, Stage
from .location import CITY, HILLS, Area, Iam, PsapMgcf, query_key
from .network import Call, Transfer
from .parties import DUAL_RADIO, Setup
from .sip.body import Part, Place, Speech, content
from .waiting import expect

OWNER, ASKED, E_RUA = "node-a", "node-b", "node-c"
_MSD = Part("application/EmergencyCallData.eCall.MSD", bytes(range(38)), "msd@lab.invalid")
_PLAIN, _BEARER, _NO_BEARER = Setup(), Setup(preconditions="met"), Setup(preconditions="unmet")
_QUICK_RELEASE = {"source-release-delay": "1s"}


async def _finish(stage: Stage, call: Call) -> None:
    """The call outlives its old legs, and its end leaves nothing behind."""
    for leg in call.access_legs:
        if leg is not call.serving:
            await leg.released()
    await call.connected()
    await call.hang_up()
    await stage.emptied()


def _expect_redirect(stage: Stage, transfer: Transfer) -> None:
    if not stage.steers:
        return
    arrows = stage.trace.arrows([transfer.leg.dialog.call_id])
    answers = {(arrow.source, arrow.message.status) for arrow in arrows}
    expect({(ASKED, 305), (OWNER, 200)} <= answers, f"{ASKED} answers 305, and {OWNER} 200")


async def active(stage: Stage) -> list[Transfer]:
    call = await stage.call(OWNER, Setup(place=CITY.spot()))
    stage.trace.note("the handset leaves LTE")
    transfer = await stage.move(call, ASKED)
    await _finish(stage, call)
    _expect_redirect(stage, transfer)
    return [transfer]


async def takeover(stage: Stage) -> list[Transfer]:
    call = await stage.call(OWNER, Setup(place=CITY.spot()))
    owner = await stage.owner_of(call)
    await stage.kill_node(owner)
    stage.trace.note(f"{owner} is killed, and the handset leaves LTE")
    transfer = await stage.move(call, ASKED if owner == OWNER else OWNER)
    await _finish(stage, call)
    return [transfer]


async def ecall(stage: Stage) -> list[Transfer]:
    headers = [("Recv-Info", "EmergencyCallData.eCall.MSD")]
    headers += [("Call-Info", f"<cid:{_MSD.id}>;purpose=EmergencyCallData.eCall.MSD")]
    setup = Setup(place=CITY.spot(), headers=headers, parts=(_MSD,))
    call = await stage.call(OWNER, setup, "urn:service:sos.ecall.automatic")
    expect(content(call.psap.invite, _MSD.type) == _MSD.data, "the vehicle's data arrives intact")
    transfer = await stage.move(call, ASKED)
    update = await call.psap.receives("INVITE")
    expect("recv-info" in update and not update["recv-info"], "the re-INVITE has an empty Recv-Info")
    await _finish(stage, call)
    return [transfer]


async def _with_preconditions(setup: Setup, stage: Stage) -> list[Transfer]:
    call = await stage.call(OWNER, _NO_BEARER)
    await call.psap.receives("UPDATE")
    stage.trace.note("the handset leaves LTE")
    transfer = await stage.move(call, ASKED, setup)
    offer = Speech.of(await call.psap.receives("INVITE"))
    has_bearer = setup.preconditions == "met"
    expect(offer and offer.qos and offer.qos.local == has_bearer, "the PSAP is told of the MSC's bearer")
    await _finish(stage, call)
    return [transfer]


async def _ringing(status: int, state: str, stage: Stage, setup: Setup = _PLAIN) -> list[Transfer]:
    call = await stage.ringing_call(OWNER, status, setup)
    stage.trace.note("the handset leaves LTE")
    transfer = stage.start_transfer(call, ASKED, setup)
    info = await transfer.leg.receives("INFO")
    expect(f"<state-info>{state}<".encode() in info.body, f"the MSC is told the state {state}")
    expect((await call.handset.outcome()).status == 480, "the handset's INVITE gets 480")
    stage.trace.note("the PSAP picks up")
    call.psap.answer()
    await transfer.completed()
    await _finish(stage, call)
    _expect_redirect(stage, transfer)
    return [transfer]


async def conflict(stage: Stage) -> list[Transfer]:
    call = await stage.call(OWNER)
    swapped = {96: "AMR/8000/1", 97: "telephone-event/8000"}
    transfer = await stage.move(call, ASKED, Setup(formats=swapped))
    statuses = [(await leg.outcome()).status for leg in transfer.tries]
    expect(statuses == [488, 200], f"the MSC gets 488 and then 200, not {statuses}")
    expect(call.psap.speech.formats == call.handset.speech.formats, "the payload types stay")
    await _finish(stage, call)
    return [transfer]


async def cancelled(stage: Stage) -> list[Transfer]:
    call = await stage.call(OWNER)
    transfer = await stage.move(call, ASKED)
    stage.trace.note("the handover is cancelled")
    response = await call.handset.offer([("Reason", "SIP;cause=487")])
    expect(response.accepted, f"the handset gets its call back, not {response.start}")
    call.serving = call.handset
    await _finish(stage, call)
    return [transfer]


async def bearer_lost(stage: Stage) -> list[Transfer]:
    call = await stage.call(OWNER)
    stage.trace.note("the LTE bearer is lost")
    expect((await call.handset.hang_up("SIP;cause=503")).accepted, "the BYE is accepted")
    transfer = await stage.move(call, ASKED)
    await _finish(stage, call)
    return [transfer]


async def call_with_stn(stage: Stage, area: Area) -> Call:
    call = await stage.call(OWNER, Setup(features=DUAL_RADIO, place=area.spot()))
    key = query_key(call.psap)
    expect(call.stn, "the handset is given an STN")
    expect(call.psap.agent is (stage.psap if area.on_ip else stage.psap_mgcf), "the area's PSAP answers")
    if not area.on_ip:
        expect(PsapMgcf.iam(call.psap.invite) == Iam(area.esrn, key), "the IAM has the ESRN and the ESQK")
    await _expect_at(stage, call, area.spot())
    return call


async def _expect_at(stage: Stage, call: Call, place: Place) -> None:
    key = query_key(call.psap)
    expect(len(call.psap_legs) == 1 and key in stage.lrf.keys, f"the call keeps its ESQK {key}")
    expect(await stage.location_of(call) == place, f"the location function has the caller at {place}")


def _expect_presented(stage: Stage, call: Call) -> None:
    """The E-RUA turns the dialled number into an emergency call (D4)."""
    start = f"INVITE {call.stn_urn} SIP/2.0"
    senders = {arrow.source for arrow in stage.trace.arrows() if arrow.message.start == start}
    expect(E_RUA in senders, f"{E_RUA} presents {call.stn_urn} to the E-CSCF")


async def moved_by_number(stage: Stage, transfer: Transfer, place: Place) -> Transfer:
    """The ESQK outlives the old access leg, and now leads to the new place."""
    call, old = transfer.call, transfer.call.serving
    await transfer.completed()
    expect(Place.of(await call.psap.receives("INVITE")) == place, "the re-INVITE has the new location")
    await old.released()
    await _expect_at(stage, call, place)
    return transfer


async def _by_number(area: Area, moves: int, stage: Stage) -> list[Transfer]:
    call = await call_with_stn(stage, area)
    steps = [
        ("the handset dials its STN in the CS domain", stage.dial_stn, E_RUA, area.spot(0.6, 0.6)),
        ("the handset is back on Wi-Fi", stage.hand_back, ASKED, area.spot(0.7, 0.7)),
    ]
    transfers = []
    for note, start, node, place in steps[:moves]:
        stage.trace.note(note)
        transfer = start(call, node, Setup(features=DUAL_RADIO, place=place))
        transfers.append(await moved_by_number(stage, transfer, place))
    await _finish(stage, call)
    if transfers:
        _expect_presented(stage, call)
    expect(query_key(call.psap) not in stage.lrf.keys, "the end of the call frees the ESQK")
    return transfers


@dataclass(frozen=True)
class Flow:
    summary: str
    play: Callable[[Stage], Awaitable[list[Transfer]]]
    options: Options = field(default_factory=lambda: Options(settings=_QUICK_RELEASE))


def _number_flow(summary: str, area: Area, moves: int) -> Flow:
    options = Options(numbers=True, settings=_QUICK_RELEASE)
    return Flow(summary, partial(_by_number, area, moves), options)


FLOWS = {
    "active": Flow("An answered call moves to the MSC; the transfer finds its node through a 305", active),
    "takeover": Flow("The node that anchored the call is killed; another one transfers it", takeover),
    "ecall": Flow("A vehicle's eCall moves, and the PSAP is told to stop asking for data", ecall),
    "alerting": Flow("The call moves while it rings", partial(_ringing, 180, "early")),
    "pre-alerting": Flow("The call moves before it rings", partial(_ringing, 183, "pre-alerting")),
    "qos-met": Flow(
        "Both calls have preconditions; the MSC has its bearer", partial(_with_preconditions, _BEARER)
    ),
    "qos-unmet": Flow(
        "The MSC's bearer comes late, and the PSAP waits", partial(_with_preconditions, _NO_BEARER)
    ),
    "qos-alerting": Flow(
        "A ringing call moves to an MSC that has no bearer yet",
        partial(_ringing, 180, "early", setup=_NO_BEARER),
    ),
    "conflict": Flow("The MSC's payload types conflict; it gets 488, and tries again", conflict),
    "cancelled": Flow(
        "The handover is cancelled, and the handset takes the call back",
        cancelled,
        Options(settings={"source-release-delay": "30s"}),
    ),
    "bearer-lost": Flow("The handset's leg ends before the transfer comes", bearer_lost),
    "stn-call": _number_flow("A handset with two radios is given its transfer number", HILLS, 0),
    "stn-to-cs-pstn": _number_flow("Transfer by number; the PSAP is in the telephone network", HILLS, 1),
    "stn-to-cs-ip": _number_flow("Transfer by number; the PSAP is on IP", CITY, 1),
    "hand-back-pstn": _number_flow("To CS and back; the PSAP is in the telephone network", HILLS, 2),
    "hand-back-ip": _number_flow("To CS and back; the PSAP is on IP", CITY, 2),
}
