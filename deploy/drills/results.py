"""What a drill found. The fields are those of report.json; times are milliseconds unless named otherwise."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self


@dataclass(frozen=True)
class Spread:
    count: int
    p50: float
    p99: float
    max: float

    @classmethod
    def of(cls, values: Iterable[float | None]) -> Self | None:
        """By nearest rank, so that each figure is one that was measured."""
        ordered = sorted(value for value in values if value is not None)
        if not ordered:
            return None
        return cls(len(ordered), *(ordered[math.ceil(len(ordered) * share) - 1] for share in (0.5, 0.99, 1)))


@dataclass(frozen=True)
class Event:
    at_seconds: float
    what: str


@dataclass(frozen=True)
class Attempt:
    """One transfer."""

    at_seconds: float
    outcome: str
    transfer_ms: float | None
    speech_gap_ms: float | None


@dataclass(frozen=True)
class Loss:
    call_id: str
    reason: str


@dataclass(frozen=True)
class Rung:
    """One message of a ladder, or without `source` and `target` a fault."""

    at_ms: float
    label: str
    source: str = ""
    target: str = ""
    remark: str = ""


@dataclass(frozen=True)
class Ladder:
    columns: list[str]
    rungs: list[Rung]


@dataclass
class Result:
    drill: str
    summary: str
    held: int
    answered: int
    ringing_lost: list[Loss]
    left_over: int
    lost: list[Loss]
    troubles: list[str]
    """Programs that crashed, and messages that a party found against the RFCs."""
    faults: list[Event]
    transfers: list[Attempt]
    slowest_transfer: Ladder | None
    passed: bool = field(init=False)
    outcomes: dict[str, int] = field(init=False)
    transfer_ms: Spread | None = field(init=False)
    speech_gap_ms: Spread | None = field(init=False)

    def __post_init__(self) -> None:
        self.passed = not (self.lost or self.left_over or self.troubles)
        self.outcomes = dict(sorted(Counter(each.outcome for each in self.transfers).items()))
        self.transfer_ms = Spread.of(each.transfer_ms for each in self.transfers)
        self.speech_gap_ms = Spread.of(each.speech_gap_ms for each in self.transfers)


@dataclass(frozen=True)
class Report:
    command: str
    started: str
    machine: str
    mode: str
    seed: int
    site_delay_ms: float
    drills: list[Result]


HEADINGS = ["Drill", "Held", "Answered", "Lost", "Left over", "Ringing lost", "Transfers"]
HEADINGS += ["Transfer ms: p50 / p99 / max", "Speech gap ms: p50 / p99 / max", "Result"]


def cells(result: Result) -> list[str]:
    """A row under `HEADINGS`."""
    counts = (result.held, result.answered, len(result.lost), result.left_over, len(result.ringing_lost))
    outcomes = ", ".join(f"{count} got {outcome}" for outcome, count in result.outcomes.items())
    spreads = [
        " / ".join(f"{value:.0f}" for value in (each.p50, each.p99, each.max)) if each else "-"
        for each in (result.transfer_ms, result.speech_gap_ms)
    ]
    return [result.drill, *map(str, counts), outcomes, *spreads, "passed" if result.passed else "FAILED"]


def table(headings: list[str], rows: list[list[str]]) -> str:
    """Lined up for a terminal, and Markdown too."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    lines = [headings, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
