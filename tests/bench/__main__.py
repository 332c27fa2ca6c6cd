"""The program behind tests/bench/run."""

import argparse
import sys
from collections.abc import Awaitable, Callable
from contextlib import nullcontext

from drills import wan
from drills.results import table
from lab import LabError
from lab.demo import run

from . import capacity, cost, history, host, latency, sites, soak
from .figures import HEADINGS, Figure, say

Benchmark = Callable[[argparse.Namespace], Awaitable[list[Figure]]]

_BENCHMARKS: dict[str, tuple[str, Benchmark]] = {
    "latency": ("transfer times, with all alive and after faults", lambda _: latency.latency()),
    "sites": ("transfer times across 10 ms links, as sites and stores are lost", lambda _: sites.losses()),
    "orphans": ("across those links, a site is lost with 10,000 held calls", lambda _: sites.orphans()),
    "refill": ("across those links, a store returns empty beside 100,000 calls", lambda _: sites.refill()),
    "release": ("CPU and memory, against the last release", lambda options: cost.release(options.rounds)),
    "cpu": ("CPU for a call, against a bare relay and Kamailio", lambda options: cost.cpu(options.rounds)),
    "idle": ("CPU of a node without calls, among 3 and among 33", lambda _: cost.idle()),
    "rate": ("the highest call rate on one core, against Kamailio", lambda _: capacity.rate()),
    "overload": ("twice the highest rate", lambda _: capacity.overload()),
    "memory": ("memory for a held call", lambda _: cost.memory()),
    "scale": ("100,000 held calls against 10,000, and the longest turn of the loop", lambda _: cost.scale()),
    "history": (
        "searches and reports with a million calls kept; needs 4 GB of disk",
        lambda _: history.history(),
    ),
    "soak": ("mixed calls for a long time", lambda options: soak.soak(options.minutes, options.rate)),
}
_DISTANT = {"sites", "orphans", "refill"}


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tests/bench/run",
        description="Measures the node against its targets. By default it runs all but soak and history.",
        epilog="\n".join(f"  {name:10}{summary}" for name, (summary, _) in _BENCHMARKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument(
        "--rounds", type=int, default=1, help="cpu, release: gives the median of so many (%(default)s)"
    )
    parser.add_argument("--minutes", type=int, default=30, help="soak: how long (%(default)s)")
    parser.add_argument("--rate", type=int, default=100, help="soak: calls a second (%(default)s)")
    parser.add_argument(
        "--keep-awake", action="store_true", help="lets no core sleep, as on a host tuned for latency"
    )
    options = parser.parse_args()
    if not _BENCHMARKS.keys() >= set(options.names):
        parser.error(f"choose from {', '.join(_BENCHMARKS)}")
    if options.rounds < 1 or options.rate < 2 or options.minutes < soak.LEAST_MINUTES:
        parser.error(f"the least are --rounds 1, --rate 2 and --minutes {soak.LEAST_MINUTES}")
    options.names = options.names or [name for name in _BENCHMARKS if name not in {"soak", "history"}]
    if not _DISTANT.isdisjoint(options.names):
        wan.isolate()  # if it cannot, those break off and the others run
    return options


async def _measure(options: argparse.Namespace) -> None:
    """A missed target is a figure like any other. Only a benchmark that breaks off is a failure."""
    figures, broken = [], []
    try:
        for name in options.names:
            try:
                before = host.ticks()
                with host.kept_awake() if options.keep_awake else nullcontext():
                    figures += await _BENCHMARKS[name][1](options)
                figures.append(
                    Figure(f"Time that the host took during `{name}`", f"{host.stolen(before):.1%}")
                )
            except LabError as error:
                say(f"{name} broke off: {error}")
                broken.append(name)
    finally:
        print(table(HEADINGS, [figure.cells() for figure in figures]))
    if broken:
        raise LabError(", ".join(broken))


if __name__ == "__main__":
    sys.exit(run(_measure(_parse())))
