"""Message bodies: SDP with one speech stream, multipart, and location."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from .message import Headers, Message, parameter

SDP = "application/sdp"
PIDF = "application/pidf+xml"
Formats = Mapping[int, str]
"""By payload type: the `rtpmap` value and, after a blank, any `fmtp` value."""

_BOUNDARY = "lab-boundary"
_REVERSE = {"sendonly": "recvonly", "recvonly": "sendonly"}


class Part(NamedTuple):
    type: str
    data: bytes
    id: str = ""


def pack(*parts: Part) -> tuple[Headers, bytes]:
    """The Content-Type header and the body that carry these parts."""
    if not parts:
        return [], b""
    if len(parts) == 1 and not parts[0].id:
        return [("Content-Type", parts[0].type)], parts[0].data
    body = b""
    for part in parts:
        name = f"Content-ID: <{part.id}>\r\n" if part.id else ""
        head = f"--{_BOUNDARY}\r\nContent-Type: {part.type}\r\n{name}\r\n"
        body += head.encode() + part.data + b"\r\n"
    header = ("Content-Type", f"multipart/mixed;boundary={_BOUNDARY}")
    return [header], body + f"--{_BOUNDARY}--\r\n".encode()


def content(message: Message, wanted: str) -> bytes:
    """The first body or part of that type, or b"" if there is none."""
    declared = message["content-type"]
    if declared.lower().startswith(wanted.lower()):
        return message.body
    boundary = parameter(declared, "boundary")
    for part in message.body.split(f"--{boundary}".encode())[1:] if boundary else ():
        head, _, data = part.partition(b"\r\n\r\n")
        if wanted.lower().encode() in head.lower():
            return data.removesuffix(b"\r\n")
    return b""


class Qos(NamedTuple):
    """Whether each end has its bearer. Both need one before speech may flow (RFC 3312, 5.1.1)."""

    local: bool
    remote: bool

    @classmethod
    def of(cls, media: str) -> Self | None:
        if not re.search(r"(?m)^a=des:qos ", media):
            return None
        return cls(*(f"a=curr:qos {end} sendrecv" in media for end in cls._fields))

    def lines(self) -> list[str]:
        lines = [f"a=curr:qos {end} {'sendrecv' if has else 'none'}" for end, has in self._asdict().items()]
        lines += [f"a=des:qos mandatory {end} sendrecv" for end in self._fields]
        return lines + (["a=conf:qos remote sendrecv"] if self.local and not self.remote else [])


@dataclass(frozen=True, slots=True)
class Speech:
    """Where one end takes its speech, and in which formats."""

    host: str
    port: int
    formats: Formats = field(default_factory=dict)
    direction: str = "sendrecv"
    qos: Qos | None = None
    """None if this end uses no preconditions."""

    @classmethod
    def of(cls, message: Message) -> Self | None:
        """The first audio stream in use. A refusal only lists formats, at port 0 (RFC 3264, 9)."""
        session, *media = re.split(r"(?m)^m=", content(message, SDP).decode(errors="replace"))
        wanted = "audio " if message.status >= 300 else "audio [1-9]"
        audio = next((lines for lines in media if re.match(wanted, lines)), None)
        if audio is None:
            return None
        _, port, _, *numbers = audio.splitlines()[0].split()
        names = dict(re.findall(r"(?m)^a=rtpmap:(\d+) (\S+)", audio))
        for number, parameters in re.findall(r"(?m)^a=fmtp:(\d+) ([^\r\n]+)", audio):
            names[number] = f"{names.get(number, '')} {parameters}"
        hosts = re.findall(r"(?m)^c=IN IP[46] (\S+)", session + audio)
        directions = re.findall(r"(?m)^a=(sendrecv|sendonly|recvonly|inactive)", session + audio)
        formats = {int(number): names.get(number, "") for number in numbers}
        return cls(hosts[-1], int(port), formats, directions[-1] if directions else "sendrecv", Qos.of(audio))

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port

    def answering(self, offer: "Speech") -> Self:
        """Takes every format of the offer (RFC 3264, 6.1)."""
        direction = _REVERSE.get(offer.direction, offer.direction)
        return replace(self.knowing(offer), formats=offer.formats, direction=direction)

    def knowing(self, theirs: "Speech") -> Self:
        """Takes note of the other end's bearer. An end that has never spoken of its own has one."""
        return replace(self, qos=theirs.qos and Qos(not self.qos or self.qos.local, theirs.qos.local))

    @property
    def awaits_bearer(self) -> bool:
        """Of the other end."""
        return self.qos is not None and not self.qos.remote

    def sdp(self, session: int, version: int) -> Part:
        connection = f"IN IP{6 if ':' in self.host else 4} {self.host}"
        lines = ["v=0", f"o=- {session} {version} {connection}", "s=-", f"c={connection}", "t=0 0"]
        lines += [f"m=audio {self.port} RTP/AVP {' '.join(map(str, self.formats))}"]
        for number, description in self.formats.items():
            name, _, parameters = description.partition(" ")
            lines += [f"a=rtpmap:{number} {name}"] if name else []
            lines += [f"a=fmtp:{number} {parameters}"] if parameters else []
        lines += self.qos.lines() if self.qos else []
        return Part(SDP, "\r\n".join([*lines, f"a={self.direction}", ""]).encode())


def discontinuity(earlier: bytes, later: bytes) -> str:
    """How an SDP fails to go on from the last one of its dialog (RFC 3264, 8), or ""."""
    origins = [re.search(rb"(?m)^o=(\S+ \S+) (\d+) ([^\r\n]+)", sdp) for sdp in (earlier, later)]
    old, new = origins
    if not old or not new:
        return ""
    if (old[1], old[3]) != (new[1], new[3]):
        return "has another origin"
    if int(new[2]) < int(old[2]):
        return "has a lower version"
    if new[2] == old[2] and earlier.split() != later.split():
        return "has changed, but its version has not"
    return "has lost a stream" if later.count(b"\nm=") < earlier.count(b"\nm=") else ""


class Place(NamedTuple):
    latitude: float
    longitude: float

    @classmethod
    def of(cls, message: Message) -> Self | None:
        found = re.search(rb"<gml:pos>(\S+) (\S+)</gml:pos>", content(message, PIDF))
        return cls(float(found[1]), float(found[2])) if found else None

    def pidf(self, content_id: str = "") -> Part:
        """A PIDF-LO document with one point (RFC 5491, 5.2.1)."""
        document = (
            '<?xml version="1.0" encoding="UTF-8"?>\r\n'
            '<presence xmlns="urn:ietf:params:xml:ns:pidf"'
            ' xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"'
            ' xmlns:gml="http://www.opengis.net/gml" entity="pres:caller@lab.invalid">\r\n'
            '<tuple id="caller"><status><gp:geopriv><gp:location-info>\r\n'
            '<gml:Point srsName="urn:ogc:def:crs:EPSG::4326">'
            f"<gml:pos>{self.latitude} {self.longitude}</gml:pos></gml:Point>\r\n"
            "</gp:location-info><gp:usage-rules/></gp:geopriv></status></tuple></presence>"
        )
        return Part(PIDF, document.encode(), content_id)
