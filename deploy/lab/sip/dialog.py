"""A dialog's identifiers and route set, and the requests built from them (RFC 3261, 12)."""

from dataclasses import dataclass, field
from typing import Self

from .body import Part, pack
from .message import Headers, Message, parameter, uri_of


@dataclass(slots=True)
class Dialog:
    call_id: str
    local: str
    remote: str
    target: str
    routes: list[str] = field(default_factory=list)
    cseq: int = 0
    remote_cseq: int = 0

    @classmethod
    def called_by(cls, invite: Message, tag: str) -> Self:
        local, target = f"{invite['to']};tag={tag}", uri_of(invite["contact"])
        routes = invite.values("record-route")
        return cls(invite.call_id, local, invite["from"], target, routes, remote_cseq=invite.cseq)

    @property
    def key(self) -> tuple[str, str]:
        return self.call_id, parameter(self.local, "tag")

    @property
    def remote_tag(self) -> str:
        return parameter(self.remote.rpartition(">")[2], "tag")

    @property
    def next_hop(self) -> str:
        return self.routes[0] if self.routes else self.target

    def establish(self, response: Message) -> None:
        self.remote, self.routes = response["to"], response.values("record-route")[::-1]
        self.refresh_target(response)

    def refresh_target(self, message: Message) -> None:
        self.target = uri_of(message["contact"]) or self.target

    def request(self, method: str, headers: Headers, *parts: Part, cseq: int = 0) -> Message:
        """Without a Via. It has the next CSeq, unless one is given."""
        if not cseq:
            cseq = self.cseq = self.cseq + 1
        content_type, body = pack(*parts)
        fields = [("Max-Forwards", "70"), *(("Route", route) for route in self.routes)]
        fields += [("From", self.local), ("To", self.remote), ("Call-ID", self.call_id)]
        fields += [("CSeq", f"{cseq} {method}"), *headers, *content_type]
        return Message(f"{method} {self.target} SIP/2.0", fields, body)
