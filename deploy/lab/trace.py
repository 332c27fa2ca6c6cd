"""A record of the real messages: the parties' own, and the CSCFs' copies of theirs."""

import struct
import time
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from socket import AF_INET, AF_INET6, inet_ntop

from .plan import Plan
from .sip.message import Address, Message

_KEPT = 400_000


@dataclass(frozen=True)
class Arrow:
    when: float
    """Seconds since 1970."""
    source: str
    target: str
    message: Message


@dataclass(frozen=True)
class Note:
    when: float
    text: str


class Trace:
    """Keeps the latest messages as bytes, and parses them only when asked."""

    def __init__(self, plan: Plan) -> None:
        self.names = plan.names()
        self._hosts = {address.host: name for address, name in self.names.items()}
        self._packets: deque[tuple[float, Address, Address, bytes, bool]] = deque(maxlen=_KEPT)
        self.notes: deque[Note] = deque(maxlen=_KEPT)
        self._observed = {*plan.nodes, "I-CSCF", "E-CSCF"}

    def note(self, text: str) -> None:
        """Something that happened and is no SIP message, such as a node's death."""
        self.notes.append(Note(time.time(), text))

    def record(self, when: float, source: Address, target: Address, data: bytes) -> None:
        self._packets.append((when, source, target, data, False))

    def record_hep(self, packet: bytes, _sender: Address) -> None:
        """Takes a copy from a CSCF, in version 3 of the Homer encapsulation protocol."""
        chunks = dict(_hep_chunks(packet))
        if chunks.keys() >= {7, 8, 9, 10, 15}:
            family, hosts = (AF_INET, (3, 4)) if 3 in chunks else (AF_INET6, (5, 6))
            number = {kind: int.from_bytes(chunks[kind]) for kind in (7, 8, 9, 10)}
            source = Address(inet_ntop(family, chunks[hosts[0]]), number[7])
            target = Address(inet_ntop(family, chunks[hosts[1]]), number[8])
            self._packets.append((number[9] + number[10] / 1e6, source, target, chunks[15], True))

    def arrows(self, call_ids: Collection[str] = (), since: float = 0) -> list[Arrow]:
        """The messages of those Call-IDs, or of all calls, by time. The CSCFs' pings are left out."""
        wanted = [call_id.encode() for call_id in call_ids]
        found = []
        for when, source, target, data, copied in self._packets:
            if when < since or (wanted and not any(call_id in data for call_id in wanted)):
                continue
            try:
                arrow = self._arrow(when, source, target, Message.parse(data))
            except ValueError:
                continue
            seen_by_party = copied and not {arrow.source, arrow.target} <= self._observed
            if not seen_by_party and "sip:ping@" not in arrow.message["from"]:
                found.append(arrow)
        return sorted(found, key=lambda arrow: arrow.when)

    def _arrow(self, when: float, source: Address, target: Address, message: Message) -> Arrow:
        # The client's end of a TCP connection has no well-known address, but its Via does.
        if message.status:
            target = message.via.sent_by
        else:
            source = message.via.sent_by
        return Arrow(when, self._name(source), self._name(target), message)

    def _name(self, address: Address) -> str:
        return self.names.get(address) or self._hosts.get(address.host) or str(address)


def _hep_chunks(packet: bytes) -> Iterator[tuple[int, bytes]]:
    offset = 6 if packet.startswith(b"HEP3") else len(packet)
    while offset + 6 <= len(packet):
        _vendor, kind, length = struct.unpack_from("!HHH", packet, offset)
        yield kind, packet[offset + 6 : offset + length]
        offset += max(length, 6)
