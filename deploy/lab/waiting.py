"""Waiting for things to happen, with a limit and a message that says what did not."""

import asyncio
from collections.abc import Awaitable, Callable

PATIENCE = 20.0
_POLL_INTERVAL = 0.02


class LabError(Exception):
    """Something did not happen as it should. The message is meant for the user."""


def expect(holds: object, what: str) -> None:
    if not holds:
        raise LabError(f"expected that {what}")


async def poll(what: str, holds: Callable[[], Awaitable[object]], limit: float = PATIENCE) -> None:
    """For the state of another process, which may not be listening yet."""
    try:
        async with asyncio.timeout(limit):
            while True:
                try:
                    if await holds():
                        return
                except OSError:
                    pass
                await asyncio.sleep(_POLL_INTERVAL)
    except TimeoutError:
        raise LabError(f"not within {limit:g} s: {what}") from None


class Watched:
    """For state in this process: its owner calls `changed`, so waiting costs nothing."""

    def __init__(self) -> None:
        self._change = asyncio.Event()

    def changed(self) -> None:
        self._change.set()
        self._change.clear()

    async def until(self, what: str, holds: Callable[[], object], limit: float = PATIENCE) -> None:
        try:
            async with asyncio.timeout(limit):
                while not holds():
                    await self._change.wait()
        except TimeoutError:
            raise LabError(f"not within {limit:g} s: {what}") from None
