"""deploy/redis/restart-delay.conf, with real servers and Sentinels at their shipped settings."""

import asyncio
import re

import pytest

from lab.process import ROOT
from lab.waiting import poll

DROP_IN = (ROOT / "deploy/redis/restart-delay.conf").read_text()
AFTER_A_CRASH = sum(map(int, re.findall(r"(?m)^(?:RestartSec=|ExecStartPre=\+/bin/sleep )(\d+)$", DROP_IN)))
SYSTEMD_DEFAULT = 0.1


@pytest.mark.parametrize(("delay", "left"), [(SYSTEMD_DEFAULT, None), (AFTER_A_CRASH, b"1")])
async def test_a_primary_that_is_back_at_once_wipes_its_replicas_and_one_that_waits_does_not(
    start_lab, delay, left
):
    store = (await start_lab(nodes=0, cscfs=False, redis="sentinel", down_after_ms=0)).store
    primary = await store.primary()
    await primary.ask("SET", "eatf:call", "1")
    await store.replicated()

    primary.kill()
    await asyncio.sleep(delay)
    await primary.start()

    async def all_agree():
        return [await server.ask("GET", "eatf:call") for server in store.servers] == [left] * 3

    await poll(f"each server has {left}", all_agree, 60)
