"""The program behind deploy/drill."""

import argparse
import dataclasses
import gc
import itertools
import json
import os
import platform
import re
import secrets
import shlex
import sys
import time
from functools import partial
from pathlib import Path

from lab import LabError, Options
from lab.demo import run
from lab.process import ROOT

from . import elsewhere, page, wan
from .conduct import Conditions, conduct
from .containers import Containers, build_images
from .elsewhere import IS_INSTALLED, Elsewhere
from .faults import DRILLS, Drill
from .processes import Processes
from .results import HEADINGS, MEDIAN_HEADINGS, Report, cells, medians, table
from .sites import Sites

_PROGRAM = "eatf-drill" if IS_INSTALLED else "deploy/drill"
_NO_NAMESPACES = "needs network namespaces and /dev/net/tun. Try it with sudo, or with --compose."
_OWN_CLUSTER = (
    "compose",
    "sites",
    "witness",
    "store",
    "no_redis",
    "site_delay",
    "loss",
    "cscf_timeout",
    "set",
)


def _duration(text: str) -> float:
    found = re.fullmatch(r"(\d+(?:\.\d+)?)(ms|s)", text)
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is no duration, such as 10ms or 4s")
    return float(found[1]) / (1000 if found[2] == "ms" else 1)


def _share(text: str) -> float:
    found = re.fullmatch(r"(\d\d?(?:\.\d+)?)%", text)
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is no share below 100%, such as 2%")
    return float(found[1]) / 100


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
        prog=_PROGRAM,
        description="Holds emergency calls on several sites, strikes, then transfers and ends every call.",
        epilog="It exits with 1 if a call was lost or left over. The manual's drills.md explains the rest.",
    )
    add, timed = parser.add_argument, partial(parser.add_argument, type=_duration, metavar="TIME")
    add("names", nargs="*", metavar="NAME", help="a drill, or `all`")
    add("--list", action="store_true", help="name the drills, and exit")
    add("--calls", type=_count, default=100, metavar="N", help="calls to hold (%(default)s)")
    add("--rate", type=_count, default=10, metavar="N", help="new calls and transfers a second (%(default)s)")
    timed("--ringing", default="6s", help="how long a call in the PSAP's queue rings (%(default)s)")
    timed("--duration", default="5s", help="how long a fault lasts (%(default)s)")
    timed("--max-gap", help="fail if a caller hears nothing for longer")
    add(
        "--runs", type=_count, default=1, metavar="N", help="of each drill, with the next seeds (%(default)s)"
    )
    add("--seed", type=int, metavar="N", help="picks the victims, and the faults of chaos (random)")
    folder = Path("eatf-drills") if IS_INSTALLED else ROOT / "build/drills"
    add("--out", type=Path, default=folder, metavar="FOLDER", help="for the reports (%(default)s)")
    elsewhere.add_options(parser)

    add = parser.add_argument_group("without --cluster, in a checkout").add_argument
    timed = partial(add, type=_duration, metavar="TIME")
    add("--compose", action="store_true", help="run the cluster as containers, not as local processes")
    add("--sites", type=int, choices=(2, 3), default=3, help="sites with a node (%(default)s)")
    add("--witness", action="store_true", help="with --sites 2: a third site, with only a Redis")
    add(
        "--store",
        choices=("sites", "sentinel"),
        default="sites",
        help="a Redis at each site, or one primary",
    )
    add("--no-redis", action="store_true", help="run without Redis, to see a drill fail")
    timed("--site-delay", default=0, help="added each way between sites")
    add("--loss", type=_share, default=0, metavar="PERCENT", help="of the packets to and from each site")
    timed("--cscf-timeout", default=0.3, help="the wait for a node (300ms), and half of it for a transfer")
    add("--set", type=_setting, action="append", default=[], metavar="NAME=VALUE", help="a node setting")
    return parser


def _check(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    if arguments.names != ["all"] and not (arguments.names and DRILLS.keys() >= set(arguments.names)):
        parser.error(f"name `all`, or some of {', '.join(DRILLS)}")
    for name in _OWN_CLUSTER if arguments.cluster else ():
        if getattr(arguments, name) != parser.get_default(name):
            parser.error(f"--{name.replace('_', '-')} cannot change a cluster that runs elsewhere")
    if arguments.compose and arguments.no_redis:
        parser.error("the containers always have Redis: leave out --compose or --no-redis")
    if arguments.store == "sentinel" and arguments.sites != 3:
        parser.error("--store sentinel needs three sites")
    if arguments.witness and (arguments.sites != 2 or arguments.no_redis):
        parser.error("--witness goes with --sites 2, and needs Redis")


def _obstacle(drill: Drill, arguments: argparse.Namespace) -> str:
    if described := arguments.elsewhere:
        if drill.name == "chaos" and all(
            _obstacle(each, arguments) for each in DRILLS.values() if each.strikes
        ):
            return "needs the commands of some other drill"
        missing = [strike for strike in drill.strikes if strike not in described.commands]
        return f"needs a command for {' and '.join(missing)} in {arguments.cluster}" if missing else ""
    if "cut-site" in drill.strikes and not (arguments.compose or arguments.isolated):
        return _NO_NAMESPACES
    return "needs Redis" if "kill-redis" in drill.strikes and arguments.no_redis else ""


def _chosen(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> list[Drill]:
    drills = []
    for name in DRILLS if arguments.names == ["all"] else dict.fromkeys(arguments.names):
        if not (obstacle := _obstacle(DRILLS[name], arguments)):
            drills.append(DRILLS[name])
        elif name in arguments.names:
            parser.error(f"{name} {obstacle}")
        else:
            print(f"Left out: {name} {obstacle}")
    if not drills:
        parser.error("no drill is possible")
    return drills


def _isolate(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> bool:
    """Whether the sites get network namespaces."""
    needed = arguments.site_delay or arguments.loss
    wanted = needed or not {"all", "partition", "chaos"}.isdisjoint(arguments.names)
    if arguments.compose or arguments.cluster or not wanted:
        return False
    isolated = wan.isolate()
    if needed and not isolated:
        parser.error(f"{'--loss' if arguments.loss else '--site-delay'} {_NO_NAMESPACES}")
    return isolated


def _sites(arguments: argparse.Namespace) -> Sites:
    if arguments.elsewhere:
        return Elsewhere(arguments.elsewhere)
    options = Options(
        nodes=arguments.sites,
        redis="none" if arguments.no_redis else arguments.store,
        stores=arguments.sites + arguments.witness,
        failover_ms=round(arguments.cscf_timeout * 1000),
        settings={"source-release-delay": "1s", **dict(arguments.set)},
    )
    links = wan.Links(arguments.site_delay, arguments.loss)
    if arguments.compose:
        return Containers(options, links)
    sites = "abc"[: options.stores]
    return Processes(options, wan.Wan(sites, links) if arguments.isolated else None)


def _write(report: Report, arguments: argparse.Namespace) -> None:
    folder = arguments.out
    (folder / "report.json").write_text(json.dumps(dataclasses.asdict(report), indent=1) + "\n")
    (folder / "report.html").write_text(page.render(report))
    print(f"\n{table(HEADINGS, [cells(result) for result in report.drills])}")
    if arguments.runs > 1:
        print(f"\n{table(MEDIAN_HEADINGS, medians(report.drills))}")
    print(f"\nThe report is {folder / 'report.html'}, and report.json beside it.")


async def _play(drills: list[Drill], arguments: argparse.Namespace) -> None:
    first_seed = secrets.randbelow(10**6) if arguments.seed is None else arguments.seed
    described = arguments.elsewhere
    report = Report(
        command=shlex.join([_PROGRAM, *sys.argv[1:]]),
        started=time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        machine=f"{platform.machine()}, {os.cpu_count()} cores",
        mode="elsewhere" if described else "containers" if arguments.compose else "local processes",
        seed=first_seed,
        site_delay_ms=arguments.site_delay * 1000,
        drills=[],
        sites=len(described.admins) if described else arguments.sites,
        witness=arguments.witness,
        store="unknown" if described else "none" if arguments.no_redis else arguments.store,
        loss_percent=arguments.loss * 100,
    )
    if arguments.compose:
        build_images("node", "lab")
    try:
        for drill, seed in itertools.product(drills, range(first_seed, first_seed + arguments.runs)):
            print(f"{drill.name}: {drill.summary}. Seed {seed}.", flush=True)
            conditions = Conditions(
                calls=arguments.calls,
                rate=arguments.rate,
                duration=arguments.duration,
                seed=seed,
                possible=[each for each in DRILLS.values() if not _obstacle(each, arguments)],
                folder=arguments.out / (drill.name if arguments.runs == 1 else f"{drill.name}-{seed}"),
                queue_time=arguments.ringing,
                max_gap=arguments.max_gap,
            )
            gc.collect()
            async with _sites(arguments) as sites:
                report.drills.append(await conduct(drill, sites, conditions))
    finally:
        if report.drills:
            _write(report, arguments)
    if failed := [result.drill for result in report.drills if not result.passed]:
        raise LabError(", ".join(dict.fromkeys(failed)))


def main() -> int:
    parser = _parser()
    arguments = parser.parse_args()
    if arguments.list:
        print("\n".join(f"{drill.name:19}{drill.summary}" for drill in DRILLS.values()))
        return 0
    _check(parser, arguments)
    arguments.elsewhere = elsewhere.chosen(parser, arguments)
    arguments.isolated = _isolate(parser, arguments)
    drills = _chosen(parser, arguments)
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make {arguments.out}: {error.strerror}")
    gc.disable()  # a collection would pause the parties, and count as silence
    return run(_play(drills, arguments))


if __name__ == "__main__":
    sys.exit(main())
