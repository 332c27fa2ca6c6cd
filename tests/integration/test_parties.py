"""The judgements that the lab's parties make, on which the other tests rely."""

import asyncio
from dataclasses import replace

import pytest

from lab.network import SOS
from lab.parties import Setup, Subscriber, formats_after
from lab.sip.body import Qos, Speech, discontinuity, pack
from lab.sip.message import Message

AMR, ALIGNED, DTMF = "AMR/8000/1", "AMR/8000/1 octet-align=1", "telephone-event/8000"
EATF = "eatf.example.net"
WARNING = f'305 {EATF} "Incompatible media format"'


def refusal(formats, warning=WARNING, status=488):
    headers, body = pack(Speech("192.0.2.1", 0, formats).sdp(1, 1)) if formats else ([], b"")
    return Message(f"SIP/2.0 {status} No", [*headers, *([("Warning", warning)] if warning else [])], body)


@pytest.mark.parametrize(
    ("theirs", "offered", "chosen"),
    [
        ({97: AMR, 96: DTMF}, {96: AMR, 97: DTMF}, {97: AMR, 96: DTMF}),
        ({97: AMR, 96: DTMF}, {97: ALIGNED, 101: DTMF}, {98: ALIGNED, 96: DTMF}),
        (
            {96: ALIGNED, 98: DTMF},
            {96: AMR, 97: "EVS/16000", 98: ALIGNED},
            {97: AMR, 99: "EVS/16000", 96: ALIGNED},
        ),
        ({0: "", 96: AMR}, {8: "", 97: AMR}, {8: "", 96: AMR}),
        (dict.fromkeys(range(96, 128), AMR), {8: "", 96: DTMF}, {8: ""}),
    ],
    ids=["the same", "not exactly the same", "several new", "static", "none free"],
)
def test_the_msc_server_picks_payload_types_by_12_6_2(theirs, offered, chosen):
    assert formats_after(refusal(theirs), offered, [EATF]) == chosen


@pytest.mark.parametrize(
    "response",
    [
        refusal({97: AMR}, '305 psap.example.net "Incompatible media format"'),
        refusal({97: AMR}, ""),
        refusal({}),
        refusal({97: AMR}, status=480),
    ],
    ids=["from the PSAP", "no Warning", "no SDP", "no 488"],
)
def test_the_msc_server_tries_again_only_when_an_eatf_asks(response):
    assert formats_after(response, {96: AMR}, [EATF]) is None


def sdp(port=1000, session=7, version=5, more=b""):
    return Speech("192.0.2.1", port, {97: AMR}).sdp(session, version).data + more


@pytest.mark.parametrize(
    ("earlier", "later", "flaw"),
    [
        (sdp(), sdp(), ""),
        (sdp(), sdp(2000, version=6), ""),
        (sdp(), sdp(2000), "has changed, but its version has not"),
        (sdp(), sdp(version=4), "has a lower version"),
        (sdp(), sdp(session=8, version=6), "has another origin"),
        (sdp(more=b"m=video 0 RTP/AVP 99\r\n"), sdp(version=6), "has lost a stream"),
    ],
)
def test_a_party_notices_a_broken_sdp_session(earlier, later, flaw):
    assert discontinuity(earlier, later) == flaw


@pytest.fixture
def direct(runner, start_lab):
    """A handset's leg and the PSAP's, with nothing between them. The handset has no bearer at first."""

    async def dial():
        lab, arrived = await start_lab(nodes=0, redis="none", cscfs=False), asyncio.Queue()
        lab.psap.on_call = arrived.put_nowait
        setup = Setup(preconditions="unmet")
        caller = lab.handset.dial(Subscriber.numbered(1), SOS, [lab.plan.psap.route], setup)
        return lab, caller, await arrived.get()

    return runner.run(dial())


def steps(lab):
    messages = [arrow.message for arrow in lab.trace.arrows()]
    said = [f"{each.status} {each.method}" if each.status else each.method for each in messages]
    return [each for each in dict.fromkeys(said) if not each.startswith("100")]


async def test_the_psap_rings_only_once_the_caller_has_a_bearer(direct):
    lab, caller, psap = direct
    await psap.progress(180)
    psap.answer()
    await caller.outcome()
    assert steps(lab)[:8] == [
        *("INVITE", "183 INVITE", "PRACK", "200 PRACK"),
        *("UPDATE", "200 UPDATE", "180 INVITE", "200 INVITE"),
    ]
    assert psap.far.qos == caller.far.qos == Qos(local=True, remote=True)


@pytest.mark.parametrize("ending", ["UPDATE", "BYE"])
async def test_a_re_invite_moves_no_speech_before_its_preconditions_are_met(direct, ending):
    _, caller, psap = direct
    psap.answer()
    await psap.receives("ACK")
    old, caller.speech = psap.far, replace(caller.speech, port=2, qos=Qos(local=False, remote=True))
    arriving, inviting = psap.intercept("PRACK"), asyncio.create_task(caller.offer())
    psap.serve(await arriving)
    assert (psap.far, psap.settled) == (old, False)

    caller.speech = replace(caller.speech, qos=Qos(local=True, remote=True))
    await caller.request(ending, [], *([caller.describe()] if ending == "UPDATE" else []))
    assert ((await inviting).status, psap.far.port) == ((200, 2) if ending == "UPDATE" else (487, old.port))
