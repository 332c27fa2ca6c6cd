"""The HTML report: one file, with no script and nothing to fetch."""

import math
from html import escape
from pathlib import Path

from .results import GAP_LIMIT_MS, HEADINGS, Attempt, Ladder, Report, Result, cells

_STYLE = Path(__file__).with_name("page.css")
_WIDTH, _LEFT, _RIGHT, _TOP, _PLOT = 1000, 64, 16, 44, 190
_DECADES = ["1 ms", "10 ms", "100 ms", "1 s", "10 s"]
_COLUMN, _RUNG, _MARGIN = 96, 22, 110
_TROUBLES_SHOWN = 20


def render(report: Report) -> str:
    answered = sum(result.answered for result in report.drills)
    lost = sum(len(result.lost) for result in report.drills)
    ringing = sum(len(result.ringing_lost) for result in report.drills)
    gap = max(result.worst_gap_ms for result in report.drills)
    verdict = max((result.verdict for result in report.drills), key=["passed", "slow", "failed"].index)
    layout = f"{report.sites} sites{' and a witness' if report.witness else ''}"
    links = f"{report.site_delay_ms:g} ms between them, {report.loss_percent:g}% loss"
    facts = " · ".join([report.started, report.mode, f"{layout}, {links}", report.machine])
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>EATF failover drills</title><style>{_STYLE.read_text()}</style></head><body>
<h1>EATF failover drills {_verdict(verdict)}</h1>
<p class="lead">{lost} of {answered:,} answered calls were lost, and {ringing} ringing ones.
The longest silence was {gap:.0f} ms.</p>
<p class="quiet"><code>{escape(report.command)}</code><br>{escape(facts)}</p>
<div class="wide">{_summary(report)}</div>
<p class="quiet">The transfer time runs from the MSC server's INVITE to its final response. The speech gap is
the longest time in which the caller had no RTP to play.
A drill is slow if a gap is over {GAP_LIMIT_MS} ms.</p>
{"".join(map(_section, report.drills))}
</body></html>
"""


def _verdict(verdict: str) -> str:
    return f'<span class="verdict {verdict}">{verdict}</span>'


def _summary(report: Report) -> str:
    headings = "".join(f"<th>{escape(heading).replace(': ', '<br>')}</th>" for heading in HEADINGS)
    rows = ""
    for result in report.drills:
        name, *figures, _ = map(escape, cells(result))
        row = [f'<a href="#{name}-{result.seed}">{name}</a>', *figures, _verdict(result.verdict)]
        rows += f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>\n"
    return f"<table><tr>{headings}</tr>\n{rows}</table>"


def _section(result: Result) -> str:
    name = escape(result.drill)
    troubles = [f"Call {loss.call_id}: {loss.reason}" for loss in (*result.lost, *result.ringing_lost)]
    troubles = [*result.troubles, *troubles]
    if len(troubles) > _TROUBLES_SHOWN:
        troubles[_TROUBLES_SHOWN:] = ["and more: see report.json"]
    html = f'<h2 id="{name}-{result.seed}">{name} {_verdict(result.verdict)}</h2>'
    html += f"<p>{escape(result.summary)}.</p>\n"
    html += f'<div class="wide">{_timeline(result)}</div>\n'
    if troubles:
        html += f"<ul>{''.join(f'<li>{escape(each)}</li>' for each in troubles)}</ul>\n"
    if result.slowest_transfer and result.transfer_ms:
        html += f"<details open><summary>The slowest transfer: {result.transfer_ms.max:g} ms</summary>"
        html += f'<div class="wide">{_ladder(result.slowest_transfer)}</div></details>\n'
    return html


def _line(kind: str, x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path class="{kind}" d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}"/>'


def _text(kind: str, x: float, y: float, text: str) -> str:
    return f'<text class="{kind}" x="{x:.1f}" y="{y:.1f}">{escape(text)}</text>'


def _picture(title: str, width: float, height: float, shapes: list[str]) -> str:
    size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    return f'<svg {size} role="img" aria-label="{title}">{"".join(shapes)}</svg>'


def _height(milliseconds: float) -> float:
    decades = min(math.log10(max(milliseconds, 1)), len(_DECADES) - 1)
    return _TOP + _PLOT * (1 - decades / (len(_DECADES) - 1))


def _timeline(result: Result) -> str:
    times = [each.at_seconds for each in result.transfers] + [each.at_seconds for each in result.faults]
    span = math.ceil(max(1, *times))
    scale, right, bottom = (_WIDTH - _LEFT - _RIGHT) / span, _WIDTH - _RIGHT, _TOP + _PLOT
    shapes = []
    for decade, label in enumerate(_DECADES):
        y = _height(10**decade)
        shapes += [_line("grid", _LEFT, y, right, y), _text("quiet end", _LEFT - 8, y + 4, label)]
    for second in range(0, span + 1, math.ceil(span / 15)):
        shapes.append(_text("quiet middle", _LEFT + second * scale, bottom + 20, f"{second} s"))
    y = _height(GAP_LIMIT_MS)
    shapes += [
        _line("limit", _LEFT, y, right, y),
        _text("quiet end", right, y - 5, "300 ms: a handover's limit"),
    ]
    for number, fault in enumerate(result.faults):
        x, y = _LEFT + fault.at_seconds * scale, 12 + number % 3 * 13
        side = "end" if x > 0.8 * _WIDTH else ""
        shapes += [_line("fault", x, y - 9, x, bottom), _text(f"fault {side}", x, y, f"\xa0{fault.what}\xa0")]
    shapes += [_marks(attempt, _LEFT + attempt.at_seconds * scale) for attempt in result.transfers]
    for number, (kind, name) in enumerate({"transfer": "transfer time", "gap": "speech gap"}.items()):
        x = _LEFT + 130 * number
        shapes += [_dot(kind, x, bottom + 40), _text("", x + 9, bottom + 44, name)]
    shapes += [
        _dot("failed", _LEFT + 260, bottom + 40),
        _text("", _LEFT + 269, bottom + 44, "failed transfer"),
    ]
    return _picture("Faults and transfers over time", _WIDTH, bottom + 54, shapes)


def _dot(kind: str, x: float, y: float) -> str:
    return f'<circle class="{kind}" cx="{x:.1f}" cy="{y:.1f}" r="3"/>'


def _marks(attempt: Attempt, x: float) -> str:
    kind = "transfer" if attempt.outcome == "200" else "failed"
    marks = _dot(kind, x, _height(math.inf if attempt.transfer_ms is None else attempt.transfer_ms))
    title = f"{attempt.outcome} after {attempt.transfer_ms or '-'} ms"
    if attempt.speech_gap_ms is not None:
        marks = _dot("gap", x, _height(attempt.speech_gap_ms)) + marks
        title += f", speech gap {attempt.speech_gap_ms} ms"
    return f"<g><title>{escape(title)}</title>{marks}</g>"


def _ladder(ladder: Ladder) -> str:
    places = {name: _MARGIN + number * _COLUMN for number, name in enumerate(ladder.columns)}
    right, bottom = max(places.values()), 30 + len(ladder.rungs) * _RUNG
    shapes = [_text("quiet end", _LEFT, 14, "ms")]
    for name, x in places.items():
        shapes += [_text("party middle", x, 14, name), _line("grid", x, 20, x, bottom)]
    said = ""
    for number, rung in enumerate(ladder.rungs):
        y = 44 + number * _RUNG
        shapes.append(_text("quiet end", _LEFT, y, f"{rung.at_ms:.1f}"))
        if not rung.source:
            shapes += [_line("fault", _MARGIN, y, right, y), _text("fault", _MARGIN + 6, y - 4, rung.label)]
            continue
        start, end = places[rung.source], places[rung.target]
        back = math.copysign(7, start - end)
        shapes.append(f'<path class="arrow" d="M{start} {y}H{end}m{back} -3.5L{end} {y}l{back} 3.5"/>')
        shapes.append(_text("middle", start - math.copysign(_COLUMN / 2, back), y - 4, rung.label))
        if rung.remark != said:
            shapes.append(_text("quiet", right + 20, y, rung.remark))
        said = rung.remark
    return _picture("The messages of the slowest transfer", _WIDTH, bottom + 4, shapes)
