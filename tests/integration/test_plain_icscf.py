"""The cluster behind I-CSCFs that do less than the sample: `redirect = forward` needs no more of them."""

from pathlib import Path

import pytest

OWNER, ASKED = "node-a", "node-b"
ICSCFS = pytest.mark.parametrize("icscf", ["relays", "tries one contact"])


@pytest.fixture
def behind(start_lab):
    async def start(icscf, redirect, **options):
        lab = await start_lab(settings={"redirect": redirect}, **options)
        plain = lab.cscfs[1]
        plain.file = Path(__file__).with_name("plain_icscf.cfg")
        plain.parameters["FIRST_CONTACT"] = 1 if icscf == "tries one contact" else None
        await plain.restart()
        lab.msc.follows_redirects = False
        return lab

    return start


async def ends_well(lab, call):
    """The MSC's requests go straight to the node of its route set."""
    await call.handset.released()
    assert (await call.serving.offer(direction="sendonly")).status == 200
    await call.connected()
    await call.hang_up()
    await lab.emptied()


async def test_a_305_stops_at_an_icscf_that_only_relays(behind):
    lab = await behind("relays", "on")
    call = await lab.call(OWNER)
    assert (await lab.transfer(call, ASKED)).status == 305


async def test_the_first_contact_of_a_305_is_the_owner(behind):
    lab = await behind("tries one contact", "on")
    call = await lab.call(OWNER)
    await lab.move(call, ASKED)
    assert await lab.total("eatf_redirects_total") == 1
    await ends_well(lab, call)


@ICSCFS
@pytest.mark.parametrize("fault", ["", "kill", "freeze"], ids=["alive", "killed", "frozen"])
async def test_a_transfer_is_forwarded_or_taken_over(behind, icscf, fault):
    lab = await behind(icscf, "forward")
    call, owner = await lab.call(OWNER), lab.nodes[OWNER]
    await owner.admin.reaches("eatf_sessions_unsaved", 0)
    if fault:
        getattr(owner, fault)()
    await lab.move(call, ASKED)
    owner.wake()
    assert await lab.total("eatf_redirects_total") == 0
    assert await lab.total("eatf_takeovers_total") == bool(fault)
    await ends_well(lab, call)


@ICSCFS
async def test_without_redis_a_transfer_finds_its_call_at_any_node(behind, icscf):
    """A 305 would have to name both other nodes, and one of them is not the owner."""
    lab = await behind(icscf, "forward", redis="none")
    for owner in lab.nodes:
        call = await lab.call(owner)
        await lab.move(call, ASKED)
        await ends_well(lab, call)


async def test_a_ringing_call_is_forwarded(behind):
    lab = await behind("relays", "forward")
    call = await lab.ringing_call(OWNER)
    transfer = lab.start_transfer(call, ASKED)
    await transfer.leg.receives("INFO")
    call.psap.answer()
    await transfer.completed()
    await ends_well(lab, call)


async def test_a_forwarded_transfer_can_be_cancelled(behind):
    lab = await behind("relays", "forward")
    call = await lab.call(OWNER)
    arriving, transfer = call.psap.intercept("INVITE"), lab.start_transfer(call, ASKED)
    await arriving
    transfer.leg.cancel()
    assert (await transfer.outcome()).status == 487
    await call.connected()
    await call.hang_up()
    await lab.emptied()


async def test_a_transfer_for_no_call_is_refused_and_does_not_loop(behind):
    lab = await behind("relays", "forward")
    call = await lab.call(OWNER)
    await call.hang_up()
    await lab.emptied()
    assert (await lab.transfer(call, ASKED)).status == 480
