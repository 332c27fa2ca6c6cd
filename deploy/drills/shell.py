"""Other programs that a drill runs to their end."""

import asyncio
import os
from collections.abc import Mapping
from subprocess import DEVNULL, PIPE, STDOUT

from lab.waiting import LabError


async def run(*command: str, variables: Mapping[str, str] | None = None, feed: str = "") -> str:
    """Gives the output. In a session of its own, so that Ctrl-C leaves no work half done."""
    environment = {**os.environ, "PATH": f"{os.environ['PATH']}:/usr/sbin", **(variables or {})}
    try:
        child = await asyncio.create_subprocess_exec(
            *command,
            stdin=PIPE if feed else DEVNULL,
            stdout=PIPE,
            stderr=STDOUT,
            env=environment,
            start_new_session=True,
        )
    except OSError as error:
        raise LabError(f"cannot run {command[0]}: {error.strerror}") from None
    try:
        output = (await child.communicate(feed.encode() or None))[0].decode(errors="replace")
    except asyncio.CancelledError:
        await child.communicate()
        raise
    if child.returncode:
        raise LabError(f"`{' '.join(command)}` failed:\n{output.strip()}")
    return output
