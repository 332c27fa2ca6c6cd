"""SIP messages and the few pieces of header syntax that the parties read."""

import re
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple, Self

Headers = Sequence[tuple[str, str]]

SIP_PORT = 5060
_COMPACT = {
    "c": "content-type",
    "f": "from",
    "i": "call-id",
    "k": "supported",
    "l": "content-length",
    "m": "contact",
    "t": "to",
    "v": "via",
}
_PHRASES = {
    100: "Trying",
    180: "Ringing",
    183: "Session Progress",
    200: "OK",
    302: "Moved Temporarily",
    404: "Not Found",
    405: "Method Not Allowed",
    408: "Request Timeout",
    481: "Call/Transaction Does Not Exist",
    486: "Busy Here",
    487: "Request Terminated",
    488: "Not Acceptable Here",
    491: "Request Pending",
    500: "Server Internal Error",
    503: "Service Unavailable",
}
_LIST_ITEM = re.compile(r'(?:"(?:\\.|[^"\\])*"|<[^>]*>|[^,"<]+)+')
_HOST_PORT = re.compile(r"(?:sips?:(?:[^@]*@)?)?(?:\[([^\]]+)\]|([^:;?]+))(?::(\d+))?")


class Address(NamedTuple):
    host: str
    port: int = SIP_PORT

    @classmethod
    def of(cls, text: str) -> Self:
        """From `HOST[:PORT]`, a SIP URI, or a header value with one."""
        found = _HOST_PORT.match(uri_of(text))
        if not found:
            raise ValueError(f"no address in {text!r}")
        return cls(found[1] or found[2], int(found[3] or SIP_PORT))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def route(self) -> str:
        return f"<sip:{self};lr>"


def token() -> str:
    return secrets.token_hex(8)


def uri_of(value: str) -> str:
    return value.partition("<")[2].partition(">")[0] or value.strip()


def user_of(uri: str) -> str:
    return uri.partition(":")[2].partition("@")[0]


def parameter(value: str, name: str) -> str:
    """A `;name=value` parameter without its quotes, or "" if there is none."""
    found = _parameter_pattern(name).search(value)
    return (found[1] or found[2] or "") if found else ""


@cache
def _parameter_pattern(name: str) -> re.Pattern[str]:
    return re.compile(rf';\s*{re.escape(name)}=(?:"([^"]*)"|([^;>,\s]*))', re.IGNORECASE)


@lru_cache
def _canonical(name: str) -> str:
    name = name.lower()
    return _COMPACT.get(name, name)


class Message:
    """A request or a response. It does not change once made."""

    __slots__ = ("_index", "_via", "body", "headers", "start", "status")

    def __init__(self, start: str, headers: Iterable[tuple[str, str]], body: bytes = b"") -> None:
        self.start, self.body = start, body
        self.status = int(start[8:11]) if start.startswith("SIP/2.0 ") else 0
        """0 for a request."""
        self._via: Via | None = None
        self.headers: list[tuple[str, str]] = []
        self._index: dict[str, list[str]] = {}
        for name, value in headers:
            key = _canonical(name)
            if key != "content-length":
                self.headers.append((name, value))
                self._index.setdefault(key, []).append(value)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """Raises ValueError unless the message has all that a transaction needs."""
        head, _, body = data.partition(b"\r\n\r\n")
        start, *lines = re.sub(r"\r\n[ \t]+", " ", head.decode(errors="replace")).split("\r\n")
        fields = (line.partition(":") for line in lines)
        message = cls(start, ((name.strip(), value.strip()) for name, _, value in fields), body)
        if not re.fullmatch(r"SIP/2\.0 \d{3} .*|\S+ .+ SIP/2\.0", start):
            raise ValueError(f"bad first line {start!r}")
        if not all(message[name] for name in ("via", "from", "to", "call-id")):
            raise ValueError(f"{start!r} lacks Via, From, To or Call-ID")
        if not re.fullmatch(r"\d+\s+\S+", message["cseq"]):
            raise ValueError(f"{start!r} has a bad CSeq")
        return message

    def __bytes__(self) -> bytes:
        fields = "".join(f"{name}: {value}\r\n" for name, value in self.headers)
        head = f"{self.start}\r\n{fields}Content-Length: {len(self.body)}\r\n\r\n"
        return head.encode() + self.body

    def __repr__(self) -> str:
        return f"<{self.start} ({self['cseq']})>"

    def __contains__(self, name: str) -> bool:
        return _canonical(name) in self._index

    def __getitem__(self, name: str) -> str:
        """The first header of that name, or "" if there is none."""
        return self._index.get(_canonical(name), [""])[0]

    def values(self, name: str) -> list[str]:
        """The items of a list header, over all its lines."""
        lines = self._index.get(_canonical(name), [])
        return [item.strip() for line in lines for item in _LIST_ITEM.findall(line)]

    def without(self, *names: str) -> list[tuple[str, str]]:
        unwanted = {_canonical(name) for name in names}
        return [header for header in self.headers if _canonical(header[0]) not in unwanted]

    @property
    def accepted(self) -> bool:
        return 200 <= self.status < 300

    @property
    def uri(self) -> str:
        return self.start.partition(" ")[2].rpartition(" ")[0]

    @property
    def method(self) -> str:
        """Of a response, the method that it answers."""
        return self["cseq"].split()[1]

    @property
    def cseq(self) -> int:
        return int(self["cseq"].split()[0])

    @property
    def call_id(self) -> str:
        return self["call-id"]

    @property
    def via(self) -> "Via":
        self._via = self._via or Via.parse(self["via"].partition(",")[0])
        return self._via

    def tag(self, header: str) -> str:
        return parameter(self[header].rpartition(">")[2], "tag")

    def response(self, status: int, headers: Headers = (), body: bytes = b"", tag: str = "") -> "Message":
        """A response to this request (RFC 3261, 8.2.6)."""
        to = f"{self['to']};tag={tag}" if tag and not self.tag("to") else self["to"]
        copied = [("Via", via) for via in self._index["via"]]
        copied += [("From", self["from"]), ("To", to)]
        copied += [("Call-ID", self.call_id), ("CSeq", self["cseq"])]
        return Message(f"SIP/2.0 {status} {_PHRASES.get(status, '')}", [*copied, *headers], body)


@dataclass(frozen=True, slots=True)
class Via:
    tcp: bool
    sent_by: Address
    branch: str

    @classmethod
    def parse(cls, value: str) -> Self:
        protocol, _, rest = value.partition(" ")
        return cls(protocol.upper().endswith("TCP"), Address.of(rest), parameter(rest, "branch"))

    def __str__(self) -> str:
        return f"SIP/2.0/{'TCP' if self.tcp else 'UDP'} {self.sent_by};branch={self.branch}"
