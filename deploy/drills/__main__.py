"""The program behind deploy/drill."""

import argparse
import dataclasses
import gc
import json
import os
import platform
import re
import secrets
import shlex
import subprocess
import sys
import time
from pathlib import Path

from lab import LabError, Options
from lab.demo import run
from lab.process import ROOT

from . import page
from .conduct import Conditions, conduct
from .containers import Containers, build_images
from .faults import DRILLS, Drill
from .processes import DistantProcesses, Processes
from .results import HEADINGS, Report, cells, table
from .sites import Sites

_ISOLATED = "EATF_DRILL_ISOLATED"


def _duration(text: str) -> float:
    found = re.fullmatch(r"(\d+(?:\.\d+)?)(ms|s)", text)
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is no duration, such as 10ms or 4s")
    return float(found[1]) / (1000 if found[2] == "ms" else 1)


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number above 0")
    return int(text)


def _setting(text: str) -> tuple[str, str]:
    found = re.fullmatch(r"([a-z0-9-]+)=(.+)", text)
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is no setting, such as probe-timeout=200ms")
    return found[1], found[2]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="deploy/drill",
        description="Holds emergency calls on three sites, strikes, then transfers and ends every call.",
        epilog="It exits with 1 if an answered call was lost or left over. docs/drills.md explains the rest.",
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="a drill, or `all`")
    add("--list", action="store_true", help="name the drills, and exit")
    add("--compose", action="store_true", help="run the cluster as containers, not as local processes")
    add("--calls", type=_count, default=100, metavar="N", help="calls to hold (%(default)s)")
    add("--rate", type=_count, default=10, metavar="N", help="new calls and transfers a second (%(default)s)")
    add(
        "--duration",
        type=_duration,
        default="5s",
        metavar="TIME",
        help="how long a fault lasts (%(default)s)",
    )
    add("--site-delay", type=_duration, default=0, metavar="TIME", help="added each way between sites")
    add(
        "--cscf-timeout",
        type=_duration,
        default="300ms",
        metavar="TIME",
        help="the wait for a node (%(default)s)",
    )
    add("--set", type=_setting, action="append", default=[], metavar="NAME=VALUE", help="a node setting")
    add("--no-redis", action="store_true", help="run without Redis, to see a drill fail")
    add("--seed", type=int, metavar="N", help="picks the victims, and the faults of chaos (random)")
    add(
        "--out",
        type=Path,
        default=ROOT / "build/drills",
        metavar="FOLDER",
        help="for the reports (build/drills)",
    )
    return parser


def _obstacle(drill: Drill, arguments: argparse.Namespace) -> str:
    if drill.needs_containers and not arguments.compose:
        return "needs --compose"
    return "needs Redis" if drill.needs_redis and arguments.no_redis else ""


def _chosen(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> list[Drill]:
    if arguments.compose and arguments.no_redis:
        parser.error("the containers always have Redis: leave out --compose or --no-redis")
    if arguments.names == ["all"]:
        return [drill for drill in DRILLS.values() if not _obstacle(drill, arguments)]
    if not arguments.names or not DRILLS.keys() >= set(arguments.names):
        parser.error(f"name `all`, or some of {', '.join(DRILLS)}")
    for name in arguments.names:
        if obstacle := _obstacle(DRILLS[name], arguments):
            parser.error(f"{name} {obstacle}")
    return [DRILLS[name] for name in dict.fromkeys(arguments.names)]


def _sites(arguments: argparse.Namespace) -> Sites:
    options = Options(
        redis="none" if arguments.no_redis else "sentinel",
        failover_ms=round(arguments.cscf_timeout * 1000),
        settings={"source-release-delay": "1s", **dict(arguments.set)},
    )
    if arguments.compose:
        return Containers(options, arguments.site_delay)
    return DistantProcesses(options, arguments.site_delay) if arguments.site_delay else Processes(options)


def _isolate() -> None:
    """Starts this program again in a network namespace of its own."""
    isolation = DistantProcesses.ISOLATION
    if subprocess.run([*isolation, "test", "-w", "/dev/net/tun"], check=False).returncode:
        sys.exit("--site-delay needs user namespaces and /dev/net/tun. Try it with sudo, or with --compose.")
    os.execvpe(isolation[0], [*isolation, *sys.orig_argv], os.environ | {_ISOLATED: "1"})


def _write(report: Report, folder: Path) -> None:
    (folder / "report.json").write_text(json.dumps(dataclasses.asdict(report), indent=1) + "\n")
    (folder / "report.html").write_text(page.render(report))
    print(f"\n{table(HEADINGS, [cells(result) for result in report.drills])}")
    print(f"\nThe report is {folder / 'report.html'}, and report.json beside it.")


async def _play(drills: list[Drill], arguments: argparse.Namespace) -> None:
    seed = secrets.randbelow(10**6) if arguments.seed is None else arguments.seed
    possible = [drill for drill in DRILLS.values() if not _obstacle(drill, arguments)]
    conditions = Conditions(
        arguments.calls, arguments.rate, arguments.duration, seed, possible, arguments.out
    )
    report = Report(
        command=shlex.join(["deploy/drill", *sys.argv[1:]]),
        started=time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        machine=f"{platform.machine()}, {os.cpu_count()} cores",
        mode="containers" if arguments.compose else "local processes",
        seed=seed,
        site_delay_ms=arguments.site_delay * 1000,
        drills=[],
    )
    if arguments.compose:
        build_images("node", "lab")
    try:
        for drill in drills:
            print(f"{drill.name}: {drill.summary}. Seed {seed}.", flush=True)
            gc.collect()
            async with _sites(arguments) as sites:
                report.drills.append(await conduct(drill, sites, conditions))
    finally:
        if report.drills:
            _write(report, arguments.out)
    if failed := [result.drill for result in report.drills if not result.passed]:
        raise LabError(", ".join(failed))


def main() -> int:
    parser = _parser()
    arguments = parser.parse_args()
    if arguments.list:
        for drill in DRILLS.values():
            print(f"{drill.name:19}{drill.summary}{' (with --compose)' if drill.needs_containers else ''}")
        return 0
    drills = _chosen(parser, arguments)
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make {arguments.out}: {error.strerror}")
    if arguments.site_delay and not arguments.compose and _ISOLATED not in os.environ:
        _isolate()
    gc.disable()  # a collection would pause the parties, and count as silence
    return run(_play(drills, arguments))


if __name__ == "__main__":
    sys.exit(main())
