"""One drill from start to end, and the count of what is left."""

import asyncio
import random
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from lab import Call, ladder
from lab.waiting import LabError

from .faults import Drill, Scene
from .results import Attempt, Event, Ladder, Loss, Result, Rung, Spread
from .sites import Sites
from .traffic import Handover, Traffic

_CALM = 1.0
_CLEARING_LIMIT = 15.0
_SHOWN_MOST = 10
_TICK, _STALL_BORNE_MS = 0.01, 50


@dataclass(frozen=True)
class Conditions:
    calls: int
    rate: float
    duration: float
    seed: int
    possible: list[Drill]
    folder: Path
    """For the evidence of a failure."""
    queue_time: float
    max_gap: float | None


async def conduct(drill: Drill, sites: Sites, conditions: Conditions) -> Result:
    async with Traffic(sites, random.Random(conditions.seed), conditions.queue_time) as traffic:
        await traffic.fill(conditions.calls)
        held, began = len(traffic.held), time.time()
        if reasons := Counter([*traffic.unanswered.values(), *traffic.lost.values()]):
            await _keep_evidence(sites, traffic, [], conditions.folder)
            reason, count = reasons.most_common(1)[0]
            raise LabError(f"{count} of {conditions.calls} calls failed before any fault: {reason}")
        _say(f"{held} calls are held")
        churn = traffic.spawn(traffic.churn(conditions.rate))
        stalls = [0.0]
        watcher = traffic.spawn(_watch(sites, stalls))
        await asyncio.sleep(_CALM + random.uniform(0, 1 / conditions.rate))  # anywhere between two transfers
        chance = random.Random(conditions.seed)
        await drill.play(Scene(sites, traffic, chance, conditions.duration, conditions.possible))
        churn.cancel()
        watcher.cancel()
        _say("transferring and hanging up every call")
        await traffic.sweep()
        left_over = await _left_over(sites, traffic)
    result = Result(
        drill=drill.name,
        summary=drill.summary,
        held=held,
        answered=len(traffic.answered),
        ringing_lost=_losses(traffic.unanswered),
        left_over=len(left_over),
        lost=_losses(traffic.lost),
        troubles=[*(f"{name} crashed" for name in await sites.crashed()), *sites.faults],
        faults=[Event(round(note.when - began, 3), note.text) for note in sites.trace.notes],
        transfers=[_attempt(handover, began) for handover in traffic.handovers],
        slowest_transfer=_slowest(sites, traffic.handovers),
        seed=conditions.seed,
        ringing_again_ms=Spread.of(_milliseconds(sites.since_strike(when)) for when in traffic.rang_again),
        parties_stall_ms=round(max(stalls) * 1000, 1),
        max_gap_ms=_milliseconds(conditions.max_gap),
    )
    if result.verdict != "passed":
        if result.parties_stall_ms > _STALL_BORNE_MS:
            _say(f"this machine is busy: the parties stood still for {result.parties_stall_ms:.0f} ms")
        for trouble in result.troubles[:_SHOWN_MOST]:
            _say(trouble)
        await _keep_evidence(sites, traffic, left_over, conditions.folder)
    return result


def _say(text: str) -> None:
    print(f"  {time.strftime('%H:%M:%S')} {text}", flush=True)


async def _watch(sites: Sites, stalls: list[float]) -> None:
    """Tells each fault as it comes, and notes by how much this process wakes late."""
    told = 0
    while True:
        for note in list(sites.trace.notes)[told:]:
            _say(note.text)
            told += 1
        due = time.monotonic() + _TICK
        await asyncio.sleep(_TICK)
        stalls.append(time.monotonic() - due)


async def _left_over(sites: Sites, traffic: Traffic) -> list[Call | None]:
    """The calls that a party, Redis or a node still has; None stands for one that cannot be named."""
    deadline = time.monotonic() + _CLEARING_LIMIT
    while True:
        try:
            records, sessions = await sites.records(), await sites.sessions()
        except OSError as error:
            raise LabError(f"the cluster does not say what it has left: {error}") from None
        calls = [*traffic.answered, *traffic.unanswered]
        left: list[Call | None] = [
            call
            for call in calls
            if _is_in(call, records) or (_is_up(call) and call not in traffic.lost | traffic.unanswered)
        ]
        left += [None] * (max(len(records), sessions) - len(left))
        if not left or time.monotonic() > deadline:
            return left
        await asyncio.sleep(0.2)


def _is_in(call: Call, records: list[bytes]) -> bool:
    return any(call_id.encode() in record for call_id in call.call_ids for record in records)


def _is_up(call: Call) -> bool:
    return not all(leg.ended for leg in (*call.access_legs, *call.psap_legs))


def _losses(reasons: dict[Call, str]) -> list[Loss]:
    return [Loss(call.handset.dialog.call_id, reason) for call, reason in reasons.items()]


def _milliseconds(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds * 1000, 1)


def _attempt(handover: Handover, began: float) -> Attempt:
    outcome = str(handover.status or "no answer")
    times = _milliseconds(handover.seconds), _milliseconds(handover.gap)
    return Attempt(round(handover.when - began, 3), outcome, *times)


def _slowest(sites: Sites, handovers: list[Handover]) -> Ladder | None:
    """From the MSC's INVITE until a moment after its final response."""
    slowest = max(handovers, key=lambda handover: handover.seconds or 0, default=None)
    if not slowest or not slowest.seconds:
        return None
    began, ended, names = slowest.when - 0.005, slowest.when + slowest.seconds, sites.trace.names
    arrows = [each for each in sites.trace.arrows(slowest.call.call_ids, began) if each.when < ended + 0.1]
    arrows = [arrow for arrow in arrows if arrow.message.status != 100]
    if not arrows:
        return None
    began = arrows[0].when
    speakers: dict[tuple[str, int], str] = {}
    rungs = [
        Rung(
            round((arrow.when - began) * 1000, 1),
            ladder.label(arrow.message),
            arrow.source,
            arrow.target,
            ladder.remark(arrow, names, speakers),
        )
        for arrow in arrows
    ]
    faults = [note for note in sites.trace.notes if note.when < ended]
    faults = [note for note in faults if note.when >= began or note is faults[-1]]
    rungs += [Rung(round((note.when - began) * 1000, 1), note.text) for note in faults]
    used = {name for arrow in arrows for name in (arrow.source, arrow.target)}
    columns = [name for name in dict.fromkeys([*names.values(), *sorted(used)]) if name in used]
    return Ladder(columns, sorted(rungs, key=lambda rung: rung.at_ms))


async def _keep_evidence(sites: Sites, traffic: Traffic, left_over: list[Call | None], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (await sites.logs_by_name()).items():
        (folder / f"{name}.log").write_text(text)
    reasons = {call: "left over" for call in left_over if call} | traffic.lost | traffic.unanswered
    ladders = [
        f"{call.handset.dialog.call_id}: {reasons[call]}\n\n{sites.ladder(call)}\n\n"
        for call in list(reasons)[:_SHOWN_MOST]
    ]
    (folder / "ladders.txt").write_text("".join(ladders))
    _say(f"the logs, and the ladders of any failed calls, are in {folder}")
