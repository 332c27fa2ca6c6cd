"""The calls of a drill: each rings, is answered and held, is transferred, and is hung up.

As in VoLTE, a call's bearer comes up after a reliable 183, and the MSC has its own when it calls.
"""

import asyncio
import contextlib
import random
import time
from collections.abc import Coroutine
from dataclasses import dataclass, replace
from typing import Self

from lab import Call, LabError, Network, Setup, Transfer
from lab.sip.invite import Incoming
from lab.waiting import expect, poll

from .speech import PACKET_TIME, Media, Speech

_RINGING = 0.3
_QUEUED_SHARE = 0.2
_ANSWER_LIMIT = 10.0  # beyond the ringing: longer than store-wait
_CLEAR_LIMIT = 5.0
_SPEECH_LIMIT = 5.0
_TALK = 1.5  # after the transfer: longer than the drills' source-release-delay
_STREAMS_MOST = 20
_SWEEP_RATE = 50


@dataclass
class Handover:
    call: Call
    when: float
    status: int = 0
    """0 if the MSC got no final response."""
    seconds: float | None = None
    gap: float | None = None
    """None outside the sample, or if the speech never came back."""


class Traffic:
    """Use it as `async with`."""

    def __init__(self, network: Network, chance: random.Random, queue_time: float = 0) -> None:
        self._network, self._chance, self._queue_time = network, chance, queue_time
        self._picked_up: dict[Call, float] = {}
        """When the PSAP picks up each call that waits in its queue."""
        self.rang_again: list[float] = []
        """When calls that were placed again began to ring."""
        self.held: list[Call] = []
        self.answered: list[Call] = []
        self.handovers: list[Handover] = []
        self.unanswered: dict[Call, str] = {}
        self.lost: dict[Call, str] = {}
        """Both with the reason."""
        self._tasks: set[asyncio.Task[None]] = set()
        self._errors: list[BaseException] = []
        self._streams = 0

    async def __aenter__(self) -> Self:
        self._media = Media(self._network.plan)
        take_call = self._network.psap.on_call

        def on_call(leg: Incoming) -> None:
            take_call(leg)
            if call := self._network.call_of(leg):
                self.spawn(self._ring(call, leg))

        self._network.psap.on_call = on_call
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._media.close()

    def spawn(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    async def settled(self) -> None:
        while self._tasks:
            await asyncio.wait(self._tasks)
        if self._errors:
            raise self._errors[0]

    async def fill(self, count: int) -> None:
        for _ in range(count):
            self.spawn(self.hold())
            await asyncio.sleep(1 / _SWEEP_RATE)
        await self.settled()

    async def churn(self, rate: float) -> None:
        """New calls come, and as many held ones are transferred and ended. Runs until it is cancelled."""
        while True:
            self.spawn(self.hold(queued=self._chance.random() < _QUEUED_SHARE))
            if self.held:
                self.spawn(self.finish(self.held.pop(self._chance.randrange(len(self.held)))))
            await asyncio.sleep(1 / rate)

    async def sweep(self) -> None:
        """Transfers and ends every call."""
        while self.held or self._tasks:
            if self.held:
                self.spawn(self.finish(self.held.pop()))
            await asyncio.sleep(1 / _SWEEP_RATE)
        await self.settled()

    async def place(self, at: str = "", *, queued: bool = False) -> Call | None:
        """An answered call, or None. One that is `queued` rings for long."""
        setup = Setup(port=self._media.handset.number, preconditions="unmet")
        call = self._network.dial(at, setup, answers=False)
        call.psap_port = self._media.psap.number
        ringing = self._queue_time if queued else 0
        self._picked_up[call] = time.monotonic() + ringing
        with contextlib.suppress(LabError):
            await call.handset.outcome(ringing + _ANSWER_LIMIT)
        final = call.handset.final
        if not (final and final.accepted):
            self.unanswered[call] = f"{final.start} {final['warning']}".strip() if final else "no answer"
            call.handset.cancel()
            await self._clear(call)
            return None
        self.answered.append(call)

        async def has_one_psap_leg() -> bool:
            return sum(leg.is_answered for leg in call.psap_legs) <= 1

        try:
            await poll("the PSAP is rid of the call's other answered attempts", has_one_psap_leg)
            call.taken_by = next((leg for leg in call.psap_legs if leg.is_answered), None)
            await call.connected()
        except LabError as error:
            await self._lose(call, error)
            return None
        return call

    async def finish(self, call: Call, at: str = "", cue: asyncio.Event | None = None) -> None:
        """Transfers and ends a call. With a `cue`, the PSAP's speech flows until that comes."""
        try:
            expect(not call.handset.ended and not call.psap.ended, "the held call is still up")
            await self._hand_over(call, at, cue)
            await asyncio.sleep(_TALK)
            expect(not call.serving.ended and not call.psap.ended, "the transferred call is still up")
            await call.hang_up(self._chance.choice([call.serving, call.psap]))
        except LabError as error:
            await self._lose(call, error)

    async def hold(self, at: str = "", *, queued: bool = False) -> None:
        if call := await self.place(at, queued=queued):
            self.held.append(call)

    async def _ring(self, call: Call, leg: Incoming) -> None:
        with contextlib.suppress(LabError):  # the caller's wait for an answer ends, and reports it
            await leg.progress(180)
            if leg is not call.psap_legs[0] and not (leg.ended or call.handset.final):
                self.rang_again.append(time.time())
            await asyncio.sleep(max(_RINGING, self._picked_up[call] - time.monotonic()))
            if not leg.ended:
                leg.answer()

    async def _hand_over(self, call: Call, at: str, cue: asyncio.Event | None) -> None:
        setup = Setup(preconditions="met")
        if self._streams >= _STREAMS_MOST and not cue:
            await self._note(self._network.start_transfer(call, at, setup))
            return
        speech = Speech(self._media, call)
        self._streams += 1
        try:
            await speech.flows(_SPEECH_LIMIT)
            if cue:
                await cue.wait()
            await asyncio.sleep(self._chance.uniform(0, PACKET_TIME))  # anywhere between two packets
            transfer = self._network.start_transfer(call, at, replace(setup, port=speech.msc_port.number))
            speech.hand_over(transfer.leg)
            handover = await self._note(transfer)
            await speech.flows(_SPEECH_LIMIT)
            handover.gap = speech.gap
        finally:
            self._streams -= 1
            speech.close()

    async def _note(self, transfer: Transfer) -> Handover:
        """The MSC does not try again: the handset has left LTE, so a failure loses the call."""
        handover = Handover(transfer.call, time.time())
        self.handovers.append(handover)
        await transfer.outcome()
        handover.status, handover.seconds = transfer.status, transfer.seconds
        await transfer.completed()
        return handover

    async def _lose(self, call: Call, error: LabError) -> None:
        self.lost[call] = str(error)
        await self._clear(call)

    @staticmethod
    async def _clear(call: Call) -> None:
        """Whoever is still on a failed call hangs up."""
        connected = [leg for leg in (*call.access_legs, *call.psap_legs) if leg.far and not leg.ended]
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*(leg.hang_up() for leg in connected)), _CLEAR_LIMIT)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self._errors.append(error)
