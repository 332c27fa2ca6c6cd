"""The program behind deploy/demo."""

import argparse
import asyncio
import contextlib
import signal
import sys
import time
from collections.abc import Callable, Coroutine
from dataclasses import replace
from itertools import groupby

from .cluster import Lab, Options, Stage
from .console import Console
from .flows import FLOWS
from .waiting import LabError

DEFAULT_FLOWS = ["active", "takeover"]
_FAILOVER_MS = 1000  # a laptop that is busy building is no dead node
_LOG_LINES = 10


def _parser(*, is_installed: bool) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="eatf-flows" if is_installed else "deploy/demo",
        description="Shows emergency calls moving: on three local nodes, or on the cluster of --cluster.",
    )
    parser.add_argument("flows", nargs="*", metavar="FLOW", help=f"default: {' '.join(DEFAULT_FLOWS)}")
    parser.add_argument("--list", action="store_true", help="name the flows, and exit")
    parser.add_argument("--keep", action="store_true", help="leave the cluster up to play with, until Ctrl-C")
    parser.add_argument("--compose", action="store_true", help="run the three sites as containers")
    return parser


def stage_for(options: Options) -> Stage:
    print("Starting three sites with a node and a Redis each, an E-CSCF and an I-CSCF.", flush=True)
    return Lab(replace(options, redis="sites", failover_ms=_FAILOVER_MS, capture_nodes=True, history=True))


async def show(stage: Stage, name: str) -> None:
    flow, began = FLOWS[name], time.time()
    print(f"\n{name}: {flow.summary}.\n", flush=True)
    try:
        transfers = await flow.play(stage)
        stage.check_health()
    except LabError:
        print(stage.logs(_LOG_LINES), file=sys.stderr)
        raise
    finally:
        print(stage.ladder(since=began), end="\n\n", flush=True)
    for transfer in transfers:
        print(f"The transfer took {transfer.seconds * 1000:.1f} ms, from its INVITE to the PSAP's answer.")
    print(f"{name}: passed.", flush=True)


async def play(names: list[str], make_stage: Callable[[Options], Stage], *, keep: bool) -> None:
    """Flows that follow each other share a cluster if they need the same one."""
    groups = [(options, list(group)) for options, group in groupby(names, lambda name: FLOWS[name].options)]
    for number, (options, group) in enumerate(groups, 1):
        async with make_stage(options) as stage:
            for name in group:
                await show(stage, name)
                await stage.revive_nodes()
            if keep and number == len(groups):
                with contextlib.suppress(asyncio.CancelledError):
                    await Console(stage).serve()


def run(work: Coroutine[None, None, None]) -> int:
    """Gives the exit code. A signal cancels the work, which then cleans up."""

    async def supervised() -> None:
        task = asyncio.ensure_future(work)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        await task

    try:
        asyncio.run(supervised())
    except LabError as error:
        print(f"FAILED: {error}", file=sys.stderr)
        return 1
    except asyncio.CancelledError:
        print("Interrupted.", file=sys.stderr)
        return 128 + signal.SIGINT
    return 0


def main() -> int:
    from drills import containers, elsewhere  # they build on this package

    parser = _parser(is_installed=elsewhere.IS_INSTALLED)
    elsewhere.add_options(parser)
    arguments = parser.parse_args()
    if arguments.list:
        print("\n".join(f"{name:16}{flow.summary}" for name, flow in FLOWS.items()))
        return 0
    names = arguments.flows or DEFAULT_FLOWS
    if unknown := [name for name in names if name not in FLOWS]:
        parser.error(f"there is no flow {unknown[0]!r}; choose from {', '.join(FLOWS)}")
    if not (described := elsewhere.chosen(parser, arguments)):
        return run(
            play(names, containers.demo_stage if arguments.compose else stage_for, keep=arguments.keep)
        )
    if arguments.compose or arguments.keep:
        parser.error("--compose and --keep are for the demo's own cluster: leave them or --cluster out")
    if numbered := [name for name in names if FLOWS[name].options.numbers]:
        parser.error(f"{numbered[0]} needs the lab's own location function and MGCF")
    if "takeover" in names and not described.commands.keys() >= {"kill-node", "start-node"}:
        parser.error(f"takeover needs commands for kill-node and start-node in {arguments.cluster}")
    return run(play(names, lambda _: elsewhere.Elsewhere(described), keep=False))


if __name__ == "__main__":
    sys.exit(main())
