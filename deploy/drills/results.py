"""What a drill found. The fields are those of report.json; times are milliseconds unless named otherwise."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

GAP_LIMIT_MS = 300
"""How long a handover may interrupt speech."""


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
    seed: int = 0
    ringing_again_ms: Spread | None = None
    """From a fault until a call that it caught ringing rang again."""
    parties_stall_ms: float = 0
    """The longest time for which the parties did not run. It counts as silence, through no node's fault."""
    max_gap_ms: float | None = None
    """A longer gap fails the drill."""
    passed: bool = field(init=False)
    """The verdict is not "failed"."""
    verdict: str = field(init=False)
    """One of passed, slow and failed."""
    worst_gap_ms: float = field(init=False)
    """Where a gap was not listened to, it was as long as its transfer."""
    outcomes: dict[str, int] = field(init=False)
    transfer_ms: Spread | None = field(init=False)
    speech_gap_ms: Spread | None = field(init=False)

    def __post_init__(self) -> None:
        gaps = [
            each.transfer_ms if each.speech_gap_ms is None else each.speech_gap_ms for each in self.transfers
        ]
        self.worst_gap_ms = max(filter(None, gaps), default=0)
        too_slow = self.max_gap_ms is not None and self.worst_gap_ms > self.max_gap_ms
        self.passed = not (self.lost or self.ringing_lost or self.left_over or self.troubles or too_slow)
        self.verdict = (
            "failed" if not self.passed else "slow" if self.worst_gap_ms > GAP_LIMIT_MS else "passed"
        )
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
    sites: int = 3
    witness: bool = False
    store: str = "sites"
    loss_percent: float = 0


HEADINGS = ["Drill", "Seed", "Answered", "Lost", "Left over", "Ringing lost", "Ringing again: worst ms"]
HEADINGS += ["Transfers", "Transfer ms: p50 / p99 / max", "Speech gap: worst ms", "Result"]
MEDIAN_HEADINGS = ["Drill", "Runs", "Failed", "Lost", "Ringing lost", "Worst gap, ms: median", "Of each run"]


def cells(result: Result) -> list[str]:
    """A row under `HEADINGS`."""
    counts = (result.seed, result.answered, len(result.lost), result.left_over, len(result.ringing_lost))
    again, times = result.ringing_again_ms, result.transfer_ms
    return [
        result.drill,
        *map(str, counts),
        f"{again.max:.0f} (of {again.count})" if again else "-",
        ", ".join(f"{count} got {outcome}" for outcome, count in result.outcomes.items()),
        f"{times.p50:.0f} / {times.p99:.0f} / {times.max:.0f}" if times else "-",
        f"{result.worst_gap_ms:.0f}",
        result.verdict if result.passed else "FAILED",
    ]


def medians(results: list[Result]) -> list[list[str]]:
    """A row under `MEDIAN_HEADINGS` for each drill."""
    rows = []
    for name in dict.fromkeys(result.drill for result in results):
        runs = [result for result in results if result.drill == name]
        counts = [len(runs), sum(not run.passed for run in runs), sum(len(run.lost) for run in runs)]
        counts += [sum(len(run.ringing_lost) for run in runs)]
        gaps = [run.worst_gap_ms for run in runs]
        each = " ".join(f"{gap:.0f}" for gap in gaps)
        rows.append([name, *map(str, counts), f"{statistics.median(gaps):.0f}", each])
    return rows


def table(headings: list[str], rows: list[list[str]]) -> str:
    """Lined up for a terminal, and Markdown too."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    lines = [headings, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
