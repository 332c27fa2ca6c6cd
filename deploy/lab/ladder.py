"""Draws messages as a text ladder."""

from collections.abc import Iterable, Mapping, Sequence

from .sip.body import Place, Speech
from .sip.message import Address, Message, parameter
from .trace import Arrow, Note

_COLUMN = 12
_MARGIN = 11


def label(message: Message) -> str:
    if message.status:
        short = message.method == "INVITE"
        return str(message.status) if short else f"{message.status} {message.method}"
    return "reINVITE" if message.method == "INVITE" and message.tag("to") else message.method


def remark(arrow: Arrow, names: Mapping[Address, str], speakers: dict[tuple[str, int], str]) -> str:
    """What matters most in a message, in a few words. A media address is of its first sender."""
    message, remarks = arrow.message, []
    if message.method in {"INVITE", "SUBSCRIBE"} and not message.status and not message.tag("to"):
        remarks.append(message.uri.partition("@")[0])
    if 300 <= message.status < 400:
        contacts = [Address.of(contact) for contact in message.values("contact")]
        remarks.append("try " + ", ".join(names.get(hop, str(hop)) for hop in contacts))
    if key := parameter(message["contact"] if message.status else message.uri, "esqk"):
        remarks.append(f"ESQK {key}")
    if message.status >= 400:
        remarks.append(message["warning"].partition('"')[2].rstrip('"') or message.start[12:])
    elif speech := Speech.of(message):
        remarks.append(f"speech at {speakers.setdefault(speech.address, arrow.source)}")
    if place := Place.of(message):
        remarks.append(f"at {place.latitude} {place.longitude}")
    if stn := parameter(";".join(message.values("feature-caps")), "+g.3gpp.dynamic-e-stn-drvcc"):
        remarks.append(f"STN {stn.strip('<>')}")
    remarks += filter(None, (message["reason"], message["info-package"]))
    if "recv-info" in message and not message["recv-info"]:
        remarks.append("empty Recv-Info")
    return "".join(char if char.isprintable() else "?" for char in ", ".join(remarks))


def draw(arrows: Iterable[Arrow], names: Mapping[Address, str], notes: Iterable[Note] = ()) -> str:
    """One line a message, with milliseconds since the first. 100 (Trying) is left out."""
    shown = [arrow for arrow in arrows if arrow.message.status != 100]
    if not shown:
        return "(no messages)"
    used = dict.fromkeys(name for arrow in shown for name in (arrow.source, arrow.target))
    columns = [name for name in dict.fromkeys([*names.values(), *used]) if name in used]
    heading = "".join(name.center(_COLUMN) for name in columns)
    lines = [("ms".rjust(_MARGIN - _COLUMN // 2) + heading).rstrip()]
    said = ""
    speakers: dict[tuple[str, int], str] = {}
    events: list[Arrow | Note] = [*shown, *(note for note in notes if note.when >= shown[0].when)]
    for event in sorted(events, key=lambda event: event.when):
        time = f"{(event.when - shown[0].when) * 1000:.1f}".rjust(_MARGIN - 4).ljust(_MARGIN - 1)
        if isinstance(event, Note):
            lines.append(time + f" {event.text} ".center((len(columns) - 1) * _COLUMN + 1, "="))
            continue
        text = remark(event, names, speakers)
        lines.append(f"{time}{_rungs(event, columns)}  {text if text != said else ''}".rstrip())
        said = text
    return "\n".join(lines)


def _rungs(arrow: Arrow, columns: Sequence[str]) -> str:
    line = (" " * (_COLUMN - 1)).join("|" * len(columns))
    start, end = (columns.index(name) * _COLUMN for name in (arrow.source, arrow.target))
    left, right = sorted((start, end))
    if left == right:
        return line
    shaft = label(arrow.message).center(right - left - 2, "-")[: right - left - 2]
    return line[: left + 1] + (f"{shaft}>" if start < end else f"<{shaft}") + line[right:]
