"""A record of the real messages: the parties' own, and the copies that CSCFs and nodes send."""

import struct
import time
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from operator import attrgetter
from socket import AF_INET, AF_INET6, inet_ntop
from typing import NamedTuple

from .plan import Plan
from .sip.message import Address, Message

_KEPT = 400_000
_FIRST_HEP_ID = 101
_A_CSCF = "CSCF"
_WHEN = attrgetter("when")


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


class _Packet(NamedTuple):
    when: float
    witness: str
    source: Address
    target: Address
    data: bytes


class Trace:
    """Keeps the latest messages as bytes, and parses them only when asked."""

    def __init__(self, plan: Plan) -> None:
        self.names = plan.names()
        self.notes: deque[Note] = deque(maxlen=_KEPT)
        self.hep_ids = {name: _FIRST_HEP_ID + number for number, name in enumerate(plan.nodes)}
        """The setting `hep-id` of each node. A copy with another one is from a CSCF."""
        self._agents = {number: name for name, number in self.hep_ids.items()}
        self._hosts = {address.host: name for address, name in self.names.items()}
        self._packets: deque[_Packet] = deque(maxlen=_KEPT)

    def note(self, text: str) -> None:
        """Something that happened and is no SIP message, such as a node's death."""
        self.notes.append(Note(time.time(), text))

    def record(self, witness: Address, source: Address, target: Address, data: bytes) -> None:
        self._packets.append(_Packet(time.time(), self._name(witness), source, target, data))

    def record_hep(self, packet: bytes, _sender: Address) -> None:
        """Takes a copy from a CSCF or a node, in version 3 of the Homer encapsulation protocol."""
        chunks = dict(_hep_chunks(packet))
        if chunks.keys() >= {7, 8, 9, 10, 12, 15}:
            family, hosts = (AF_INET, (3, 4)) if 3 in chunks else (AF_INET6, (5, 6))
            number = {kind: int.from_bytes(chunks[kind]) for kind in (7, 8, 9, 10, 12)}
            source = Address(inet_ntop(family, chunks[hosts[0]]), number[7])
            target = Address(inet_ntop(family, chunks[hosts[1]]), number[8])
            witness = self._agents.get(number[12], _A_CSCF)
            self._packets.append(_Packet(number[9] + number[10] / 1e6, witness, source, target, chunks[15]))

    def arrows(self, call_ids: Collection[str] = (), since: float = 0) -> list[Arrow]:
        """The messages of those Call-IDs, or of all calls, by time. The CSCFs' pings are left out."""
        wanted = [call_id.encode() for call_id in call_ids]
        sightings: dict[tuple[str, ...], dict[str, list[Arrow]]] = defaultdict(lambda: defaultdict(list))
        for packet in self._packets:
            if packet.when < since or (wanted and not any(call_id in packet.data for call_id in wanted)):
                continue
            try:
                arrow = self._arrow(packet)
            except ValueError:
                continue
            message = arrow.message
            if "sip:ping@" not in message["from"]:
                same = arrow.source, arrow.target, message.start, message.via.branch, message["cseq"]
                sightings[same][packet.witness].append(arrow)
        found = [arrow for by_witness in sightings.values() for arrow in _earliest(by_witness.values())]
        return sorted(found, key=_WHEN)

    def _arrow(self, packet: _Packet) -> Arrow:
        # The client's end of a TCP connection has no well-known address, but its Via does.
        message = Message.parse(packet.data)
        client = message.via.sent_by
        source, target = (packet.source, client) if message.status else (client, packet.target)
        return Arrow(packet.when, self._name(source), self._name(target), message)

    def _name(self, address: Address) -> str:
        return self.names.get(address) or self._hosts.get(address.host) or str(address)


def _earliest(reports: Iterable[list[Arrow]]) -> Iterator[Arrow]:
    """Both ends may report a message and its repeats. By the earlier time, a cause precedes its effect."""
    for same in zip_longest(*reports):
        yield min(filter(None, same), key=_WHEN)


def _hep_chunks(packet: bytes) -> Iterator[tuple[int, bytes]]:
    offset = 6 if packet.startswith(b"HEP3") else len(packet)
    while offset + 6 <= len(packet):
        _vendor, kind, length = struct.unpack_from("!HHH", packet, offset)
        yield kind, packet[offset + 6 : offset + length]
        offset += max(length, 6)
