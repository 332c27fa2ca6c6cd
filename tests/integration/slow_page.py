"""The status page in a real browser. It leaves its screenshots in build/screenshots."""

import sqlite3
import time
from contextlib import closing

import pytest

from browser import Browser
from keeping import OTHER_IMEI, keep_history, lose_handover, written
from lab.process import ROOT
from operating import ALONE, CELL, HOSTILE, IN_CELL, TOKEN, api, hostile_call, logged

LEGIBLE = HOSTILE.replace("\x1b", "\\u001b").replace("\u202e", "\\u202e")


@pytest.fixture
def shots():
    (folder := ROOT / "build/screenshots").mkdir(parents=True, exist_ok=True)
    return folder


def add_a_day_of_handovers(path):
    """Gives the plots something to show."""
    now = int(time.time() * 1000)
    rows = [
        (f"{age:016x}", now - age * 60_000, 40 + age * 7 % 31 + age // 60 % 5 * 6)
        for age in range(1, 23 * 60)
        if age % (2 + abs(age // 60 - 9) // 2) == 0
    ]
    with closing(sqlite3.connect(path)) as file, file:
        file.executemany(
            "INSERT INTO answers VALUES"
            " (NULL, ?, ?, '', 'a', '', '', 'e_stn_sr', 'answered', 'succeeded', 200, '', ?, 1, '[]', '{}')",
            rows,
        )


async def test_the_page_follows_a_cluster(start_lab, tmp_path, shots):
    (tmp_path / "token").write_text(TOKEN)
    lab = await start_lab(
        settings={"admin-token-file": str(tmp_path / "token"), "source-release-delay": "5m"}
    )
    await keep_history(lab, tmp_path)
    node = lab.nodes["node-a"]
    lost, other, call, _ = [await lab.call(at, IN_CELL) for at in ("node-c", "node-a", "node-b", "node-b")]
    await lab.move(other, "node-c")
    await lose_handover(lab, lost, "node-c", imei=OTHER_IMEI)
    await lost.hang_up()

    async with Browser(tmp_path / "profile") as browser:
        await browser.open(f"http://{node.admin.address}/")
        await browser.shows("#login", "Token")
        await browser.submit("token", "wrong")
        await browser.shows("#trouble", "not this node's token")
        await browser.submit("token", TOKEN)
        await browser.shows("#health", "3 of 3 nodes serving")
        await browser.shows("#alarms", "EatfHandoverLost")
        await browser.shows("#stores", "From node-c")
        await browser.shows("#stores", "ms, filled")
        await browser.shows("#failures", "Likely cause: same number, another IMEI")
        await browser.shows("#calls", call.who.number)
        await browser.shows("#day", "50 %")
        assert await browser.value(
            "[...document.querySelectorAll('.plot rect')].map(e => e.classList[0]).sort()"
        ) == ["bad", "good"]

        for link in await browser.value(
            "[...document.querySelectorAll('#calls a, #failures a')].map(e => e.hash)"
        ):
            await browser.value(f"location.hash = '{link}'")
            await browser.shows("#call-id", link[1:])
            await browser.shows(".ladder", "anchored")
        assert await browser.value("[...document.links].every(link => link.getAttribute('href')[0] == '#')")

        await browser.submit("search-for", f"0{lost.who.number[2:5]} {lost.who.number[5:]}")
        await browser.shows("#found", "another IMEI")
        await browser.submit("search-for", call.handset.dialog.call_id)
        await browser.shows("#found", call.who.number)
        lab.nodes["node-b"].kill()
        await browser.shows("#sites", "lost")
        await browser.shows("#calls", "its node does not answer")
        await browser.shows("#found", "Without the history of node-b")
        await browser.value("document.querySelector('#found a').click()")
        await lab.move(call, "node-a", IN_CELL)
        await browser.shows(".ladder", "taken over: node-a")
        await browser.shows(".ladder", "transferred: e_stn_sr")
        await browser.shows(".ladder .transfer_asked text:last-child", CELL)
        await call.hang_up()
        await browser.shows("#call dl", "by the msc")
        await browser.screenshot(shots / "call.png")

        await browser.submit("search-for", "+1555")
        await browser.shows("#found", "No such call")
        node.kill()
        await browser.shows("#trouble", "does not answer")
    assert not browser.complaints
    assert all(url.startswith((f"http://{node.admin.address}/", "data:")) for url in browser.asked)


async def test_the_page_plots_each_hour_and_shows_each_store(start_lab, tmp_path, shots):
    lab = await keep_history(await start_lab(redis="sites"), tmp_path)
    moved, lost = await lab.call("node-a", IN_CELL), await lab.call("node-b", IN_CELL)
    await lab.move(moved, "node-c")
    await lose_handover(lab, lost, "node-a", imei=OTHER_IMEI)
    await lost.hang_up()
    await written(lab)
    add_a_day_of_handovers(tmp_path / "node-a.db")

    async with Browser(tmp_path / "profile") as browser:
        await browser.open(f"http://{lab.nodes['node-a'].admin.address}/")
        for part, text in {
            "#day": "longest time",
            "#failures": "IMEI",
            "#calls": "live",
            "#alarms": "critical",
        }.items():
            await browser.shows(part, text)
        assert await browser.value("document.querySelectorAll('.plot rect.good').length") >= 22
        assert await browser.value("document.querySelectorAll('.plot rect.bad').length") == 1
        assert await browser.value("document.querySelectorAll('.plot .typical circle').length") >= 22
        await browser.shows("#health", "1 alarm")
        await browser.screenshot(shots / "status-page.png")
        await browser.screenshot(shots / "status-page-narrow.png", width=420)

        assert await browser.value("document.querySelectorAll('#stores .badge.good').length") == 9
        lab.store.servers[1].kill()
        await browser.shows("#stores tr:nth-child(3) td:last-child", "down")
        await browser.shows("#stores tr:nth-child(2) td:last-child", "ms, filled")
    assert not browser.complaints


async def test_hostile_text_is_shown_as_text(start_lab, tmp_path, shots):
    lab = await start_lab(**ALONE)
    node = lab.nodes["node-a"]
    leg = await hostile_call(lab)

    async with Browser(tmp_path / "profile") as browser:
        await browser.open(f"http://{node.admin.address}/")
        await browser.shows("#calls", LEGIBLE)
        await browser.value("document.querySelector('#calls a').click()")
        await browser.shows("#call", LEGIBLE)
        await browser.shows("#call", "<b>call</b>@lab")
        assert await browser.value("document.querySelectorAll('body img, body script, #call b').length") == 0
        assert await browser.value("document.title") == "EATF node-a: serving"
        await browser.screenshot(shots / "hostile.png")
        await browser.screenshot(shots / "narrow.png", width=420)

        # Without a history, a call that ends must not leave its link a dead end.
        await leg.hang_up()
        await browser.shows("#call", "This is how it was last seen")
        await browser.shows("#failures", "its history setting is off")
    assert not browser.complaints


async def test_a_page_from_elsewhere_cannot_drain_the_node(start_lab, tmp_path):
    node = (await start_lab(**ALONE)).nodes["node-a"]
    (page := tmp_path / "elsewhere.html").write_text(
        f"<form method=post action=http://{node.admin.address}/v1/drain></form>"
        "<script>document.forms[0].submit()</script>"
    )
    async with Browser(tmp_path / "profile") as browser:
        await browser.open(page.as_uri())
        await logged(node, "a page from elsewhere may not use this interface")
    await api(node, "/readyz")
