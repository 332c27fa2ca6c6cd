"""The status page in a real browser. It leaves its screenshots in build/screenshots."""

import pytest

from browser import Browser
from lab.process import ROOT
from operating import ALONE, CELL, HOSTILE, IN_CELL, TOKEN, api, hostile_call, logged

LEGIBLE = HOSTILE.replace("\x1b", "\\u001b").replace("\u202e", "\\u202e")


@pytest.fixture
def shots():
    (folder := ROOT / "build/screenshots").mkdir(parents=True, exist_ok=True)
    return folder


async def test_the_page_follows_a_cluster(start_lab, tmp_path, shots):
    (tmp_path / "token").write_text(TOKEN)
    lab = await start_lab(
        settings={"admin-token-file": str(tmp_path / "token"), "source-release-delay": "5m"}
    )
    node = lab.nodes["node-a"]
    _, other, call, _ = [await lab.call(at, IN_CELL) for at in ("node-a", "node-a", "node-b", "node-c")]
    await lab.move(other, "node-c")

    async with Browser(tmp_path / "profile") as browser:
        await browser.open(f"http://{node.admin.address}/")
        await browser.shows("#login", "Token")
        await browser.submit("token", "wrong")
        await browser.shows("#trouble", "not this node's token")
        await browser.submit("token", TOKEN)
        await browser.shows("#sites", "node-c")

        lab.nodes["node-b"].kill()
        await lab.move(call, "node-a", IN_CELL)
        await browser.shows("#sessions", call.who.number)
        await browser.shows("#sites", "lost")
        await browser.value("document.querySelector('#transfers a').click()")
        await browser.shows(".ladder", "taken over: node-a")
        await browser.shows(".ladder", "transferred: e_stn_sr")
        await browser.shows(".ladder .transfer_asked text:last-child", CELL)
        await browser.screenshot(shots / "status-page.png")

        await browser.submit("search-for", "+1555")
        await browser.shows("#sessions", "None.")
        await call.hang_up()
        await browser.shows("#call", "no such session")
        node.kill()
        await browser.shows("#trouble", "does not answer")
    assert not browser.complaints
    assert all(url.startswith((f"http://{node.admin.address}/", "data:")) for url in browser.asked)


async def test_hostile_text_is_shown_as_text(start_lab, tmp_path, shots):
    lab = await start_lab(**ALONE)
    node = lab.nodes["node-a"]
    await hostile_call(lab)

    async with Browser(tmp_path / "profile") as browser:
        await browser.open(f"http://{node.admin.address}/")
        await browser.shows("#sessions", LEGIBLE)
        await browser.value("document.querySelector('#sessions a').click()")
        await browser.shows("#call", LEGIBLE)
        await browser.shows("#call", "<b>call</b>@lab")
        assert await browser.value("document.querySelectorAll('body img, body script, #call b').length") == 0
        assert await browser.value("document.title") == "EATF node-a: serving"
        await browser.screenshot(shots / "hostile.png")
        await browser.screenshot(shots / "narrow.png", width=420)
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
