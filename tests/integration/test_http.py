"""The HTTP interface, held to its OpenAPI file."""

import asyncio
import re
from urllib.parse import quote

from lab.process import ROOT
from lab.waiting import poll
from operating import ALONE, CELL, IN_CELL, TOKEN, api, hostile_call, http, logged, openapi, session_of


def operations():
    paths = openapi()["paths"].items()
    return {(method.upper(), path) for path, item in paths for method in item if method != "parameters"}


def test_the_openapi_file_has_every_route():
    table = re.findall(r'\{ "([A-Z]+)", "(/[^"]*)", \w+ \}', (ROOT / "eatf-node/admin/admin.c").read_text())
    assert {(method, re.sub("/$", "/{id}", path)) for method, path in table} == operations()


async def test_a_transferred_call_is_shown_with_its_legs_and_history(start_lab):
    lab = await start_lab(**ALONE, settings={"source-release-delay": "5m"})
    node = lab.nodes["node-a"]
    call = await lab.call(setup=IN_CELL)
    assert (await session_of(node, call))["cell"] == CELL
    transfer = await lab.move(call)

    session = await api(node, f"/v1/sessions/{(await session_of(node, call))['id']}")
    assert (session["state"], session["serving"], session["transfers"]) == ("answered", "msc", 1)
    assert session["numbers"] == [call.who.number]
    legs = {leg["role"]: leg for leg in session["legs"]}
    for role, leg in {"remote": call.psap, "serving": transfer.leg, "retained": call.handset}.items():
        [speech] = legs[role]["media"]
        assert legs[role]["call_id"] == leg.dialog.call_id
        assert (speech["address"], speech["port"]) == tuple(leg.speech.address)
    assert [(event["event"], event["actor"]) for event in session["history"]] == [
        ("anchored", "handset"),
        ("answered", "psap"),
        ("transfer_asked", "msc"),
        ("transferred", "msc"),
    ]
    [recent] = (await api(node, "/v1/transfers"))["transfers"]
    assert (recent["session"], recent["kind"], recent["result"]) == (session["id"], "e_stn_sr", "transferred")


async def test_sessions_are_paged_and_found(start_lab):
    lab = await start_lab(**ALONE)
    node = lab.nodes["node-a"]
    calls = await asyncio.gather(*(lab.call() for _ in range(70)))

    first = await api(node, "/v1/sessions?limit=60")
    second = await api(node, f"/v1/sessions?limit=60&cursor={first['next']}")
    assert (len(first["sessions"]), second["next"]) == (60, None)
    listed = [session["numbers"][0] for session in first["sessions"] + second["sessions"]]
    assert sorted(listed) == sorted(call.who.number for call in calls)

    call = calls[41]
    number, handset_id = call.who.number, call.handset.dialog.call_id
    for query in (
        f"number={number}",
        f"number={quote(f'tel:{number[:2]} ({number[2:5]}) {number[5:]}')}",
        f"imei=urn:gsma:imei:{call.who.imei}",
        f"call_id={quote(handset_id)}",
        f"call_id={quote(call.psap.dialog.call_id)}",
        f"charging_id={quote(handset_id)}&number={number[1:]}",
    ):
        found = await api(node, f"/v1/sessions?{query}")
        assert [session["numbers"] for session in found["sessions"]] == [[number]], query
    assert not (await api(node, f"/v1/sessions?number={number}&imei={calls[0].who.imei}"))["sessions"]


async def test_a_bad_request_gets_its_reason(start_lab):
    node = (await start_lab(**ALONE)).nodes["node-a"]
    for query in ("imie=1", "imei=123", "number=x", "call_id=", "call_id", "number=1&number=2", "limit=0"):
        await api(node, f"/v1/sessions?{query}", status=400)
    await api(node, "/v1/sessions?limit=1001", status=400)
    await api(node, "/v1/sessions?cursor=-1", status=400)
    assert not (await api(node, f"/v1/sessions?cursor={2**64 - 1}"))["sessions"]
    await api(node, "/v1/sessions/%ff%0a", status=404)
    await api(node, f"/v1/sessions/{'0' * 24}", "DELETE", status=404)
    assert (await http(node, "/v2"))[0] == 404
    status, headers, _ = await http(node, "/v1/drain")
    assert (status, headers["Allow"]) == (405, "POST")


async def test_changes_are_made_and_logged(start_lab):
    lab = await start_lab(**ALONE)
    node, call = lab.nodes["node-a"], await lab.call()
    session = (await session_of(node, call))["id"]

    assert (await api(node, "/v1/drain", "POST"))["state"] == "draining"
    await api(node, "/readyz", status=503)
    await api(node, "/healthz")
    assert (await lab.dial().handset.outcome()).status == 503
    assert (await api(node, "/v1/resume", "POST"))["state"] == "serving"
    await api(node, "/readyz")
    await api(node, f"/v1/sessions/{session}", "DELETE")
    await call.handset.released()
    await call.psap.released()
    for change in ("drain", "resume", f"[{session}] release"):
        await logged(node, f"{change} asked for over HTTP by 127.")


async def test_every_route_of_v1_needs_the_token(start_lab, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n")
    lab = await start_lab(**ALONE, settings={"admin-token-file": str(tmp_path / "token")})
    node = lab.nodes["node-a"]
    for method, path in operations():
        for headers in ({}, {"Authorization": f"Bearer {TOKEN[:-1]}0"}):
            await api(node, path, method, 401 if path.startswith("/v1") else 200, headers)
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    assert (await api(node, "/v1/status", headers=bearer))["state"] == "serving"
    assert TOKEN not in str(await api(node, "/v1/settings", headers=bearer)) + node.log.read_text()


async def test_a_page_from_elsewhere_changes_nothing(start_lab):
    node = (await start_lab(**ALONE)).nodes["node-a"]
    rebound = {"Host": "page.example", "Origin": "http://page.example", "Sec-Fetch-Site": "same-origin"}
    for headers in ({"Origin": "http://page.example"}, {"Sec-Fetch-Site": "cross-site"}, rebound):
        await api(node, "/v1/drain", "POST", 403, headers)
    await api(node, "/readyz")


async def test_the_nodes_of_a_cluster_are_listed(start_lab):
    lab = await start_lab(cscfs=False)
    await lab.call("node-b")

    async def lists_all():
        nodes = (await api(lab.nodes["node-a"], "/v1/nodes"))["nodes"]
        return sorted(
            (node["site"] or "", node["state"], node["sessions"], node["self"]) for node in nodes
        ) == [
            ("site-a", "serving", 0, True),
            ("site-b", "serving", 1, False),
            ("site-c", "serving", 0, False),
        ]

    await poll("node-a lists all three", lists_all)


async def test_text_from_the_network_stays_text(start_lab):
    lab = await start_lab(**ALONE)
    node = lab.nodes["node-a"]
    await hostile_call(lab)
    _, headers, body = await http(node, "/v1/sessions")
    assert body.isascii()
    assert "\\u001B[2J" in body
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert "script-src 'self';" in (await http(node, "/"))[1]["Content-Security-Policy"]


async def test_idle_and_slow_clients_lock_nobody_out(start_lab):
    lab = await start_lab(**ALONE)
    node, clients = lab.nodes["node-a"], []
    starts = [b"", b"GET /metr", b"POST /v1/drain HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n"]
    for start in [*starts * 100, b"GET /status.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000]:
        clients.append(await asyncio.open_connection(*node.admin.address))
        clients[-1][1].write(start)

    await api(node, "/readyz")
    await lab.move(await lab.call())
    assert await clients[0][0].read() == b""
    for _, writer in clients:
        writer.close()
