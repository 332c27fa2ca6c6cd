"""The `parties` of deploy/compose.yaml: a call every few seconds, which is transferred and ended.

Usage: python3 -m drills.visitors NETWORK
"""

import asyncio
import sys

from lab import LabError, Network
from lab.demo import run

from .containers import plan_of

_ADDRESS = 31
_TALK = 3.0


async def _visit(network: Network) -> None:
    call = await network.call()
    try:
        await asyncio.sleep(_TALK)
        transfer = await network.move(call)
        print(f"The call of {call.who.number} moved to the MSC in {transfer.seconds * 1000:.1f} ms.")
        await asyncio.sleep(_TALK)
    finally:
        network.forget(call)
        await call.hang_up()


async def _keep_calling(prefix: str) -> None:
    async with Network(plan_of(prefix, _ADDRESS)) as network:
        while True:
            try:
                await _visit(network)
            except LabError as error:
                print(f"A call failed: {error}")
                await asyncio.sleep(_TALK)


if __name__ == "__main__":
    sys.exit(run(_keep_calling(sys.argv[1])))
