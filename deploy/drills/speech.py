"""Real RTP from the PSAP, and what the caller hears of it across a handover."""

import asyncio
import contextlib
import itertools
import secrets
import socket
import struct
import time
from collections.abc import Callable

from lab import Call, Plan
from lab.sip.leg import Leg
from lab.waiting import Watched

PACKET_TIME = 0.02
_SAMPLES = 160
_HEADER = struct.Struct("!BBHII")  # RFC 3550, 5.1
_VERSION_2 = 0x80
_FRAME = b"\xf3\xc0" + bytes(30)  # AMR at 12.2 kbit/s, bandwidth-efficient (RFC 4867, 4.3)
_PACKETS_HEARD = 4
_PACKETS_A_TURN = 256

Source = tuple[str, int]


class _Port:
    """A media port. Its packets are told apart by their SSRC."""

    def __init__(self, host: str) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setblocking(False)
        self.socket.bind((host, 0))
        self.number: int = self.socket.getsockname()[1]
        self.listeners: dict[int, Callable[[Source], None]] = {}
        asyncio.get_running_loop().add_reader(self.socket, self._read)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self.socket)
        self.socket.close()

    def _read(self) -> None:
        with contextlib.suppress(BlockingIOError):
            for _ in range(_PACKETS_A_TURN):
                packet, source = self.socket.recvfrom(2048)
                if len(packet) >= _HEADER.size and (
                    listener := self.listeners.get(_HEADER.unpack_from(packet)[4])
                ):
                    listener(source)


class Media:
    """The ports that all calls share. Only the MSC's, which a transfer must get right, is a call's own."""

    def __init__(self, plan: Plan) -> None:
        self.handset, self.psap = _Port(plan.handset.host), _Port(plan.psap.host)
        self.msc_host = plan.msc.host

    def close(self) -> None:
        self.handset.close()
        self.psap.close()


class Speech(Watched):
    """The PSAP speaks to wherever its SDP points, until `close`. The caller listens on one leg."""

    def __init__(self, media: Media, call: Call) -> None:
        super().__init__()
        self._media, self._call, self._ssrc = media, call, secrets.randbits(32)
        self._heard: list[float] = []
        self.msc_port = _Port(media.msc_host)
        self._listen(call.handset, media.handset)
        self._speaking = asyncio.create_task(self._speak())

    def hand_over(self, leg: Leg) -> None:
        """The worst case: the handset is deaf from the moment that the MSC sends its INVITE."""
        del self._media.handset.listeners[self._ssrc], self._heard[:-1]
        self._listen(leg, self.msc_port)

    async def flows(self, limit: float) -> None:
        wanted = len(self._heard) + _PACKETS_HEARD
        await self.until("the caller hears the PSAP", lambda: len(self._heard) >= wanted, limit)

    @property
    def gap(self) -> float:
        """The longest time with nothing to play."""
        return max(0, *(later - earlier - PACKET_TIME for earlier, later in itertools.pairwise(self._heard)))

    def close(self) -> None:
        self._speaking.cancel()
        self._media.handset.listeners.pop(self._ssrc, None)
        self.msc_port.close()

    def _listen(self, leg: Leg, port: _Port) -> None:
        def hear(source: Source) -> None:
            if leg.far and leg.far.address == source:  # nothing is through before the SDP answer
                self._heard.append(time.monotonic())
                self.changed()

        port.listeners[self._ssrc] = hear

    async def _speak(self) -> None:
        began = time.monotonic()
        for number in itertools.count():
            psap = self._call.psap
            if psap.far and not psap.ended:
                payload_type = next(iter(psap.far.formats))
                header = _HEADER.pack(_VERSION_2, payload_type, number % 2**16, number * _SAMPLES, self._ssrc)
                self._media.psap.socket.sendto(header + _FRAME, psap.far.address)
            await asyncio.sleep(began + (number + 1) * PACKET_TIME - time.monotonic())
