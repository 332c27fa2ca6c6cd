"""What the host of a virtual machine adds: it may take milliseconds to wake a sleeping core."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from lab import LabError

_SPIN = ["setpriv", "--pdeathsig", "KILL", "chrt", "--idle", "0", "sh", "-c", "while :; do :; done"]


class Ticks(NamedTuple):
    stolen: int
    total: int


def ticks() -> Ticks:
    """Of all cores. The first eight fields of proc_stat(5) cover all time, and end with `steal`."""
    fields = [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]
    return Ticks(fields[-1], sum(fields))


def stolen(since: Ticks) -> float:
    """The share of the time in which the machine had work, and the host ran something else."""
    now = ticks()
    return (now.stolen - since.stolen) / max(now.total - since.total, 1)


@contextmanager
def kept_awake() -> Iterator[None]:
    """Like the kernel's idle=poll. A loop spins on each core, and what is started meanwhile preempts it."""
    with ExitStack() as exits:
        for core in os.sched_getaffinity(0):
            spinner = exits.enter_context(subprocess.Popen(["taskset", "--cpu-list", str(core), *_SPIN]))
            exits.callback(spinner.kill)
        try:
            os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))
        except PermissionError:
            raise LabError("--keep-awake needs real-time priority: run it as root") from None
        exits.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield
