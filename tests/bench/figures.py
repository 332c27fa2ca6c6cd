"""A measured value beside its target."""

import sys
import time
from collections.abc import Iterable
from typing import NamedTuple

from drills.results import Spread
from lab import LabError

HEADINGS = ["What", "Measured", "Target", "Met"]


class Figure(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None

    def cells(self) -> list[str]:
        return [self.what, self.measured, self.target, {True: "yes", False: "**no**", None: ""}[self.met]]


def spread(milliseconds: Iterable[float]) -> Spread:
    if found := Spread.of(milliseconds):
        return found
    raise LabError("no transfer succeeded")


def say(text: str) -> None:
    print(f"{time.strftime('%H:%M:%S')} {text}", file=sys.stderr, flush=True)
