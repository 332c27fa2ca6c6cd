"""eatfctl against real nodes."""

import os
import pty
import re

import pytest

from operating import ALONE, TOKEN, api, eatfctl, hostile_call, records_in, session_of, until_it_says


async def test_a_call_is_found_and_shown_from_any_node(start_lab):
    lab = await start_lab(cscfs=False, settings={"source-release-delay": "5m"})
    asked = lab.nodes["node-a"]
    call, _ = await lab.call("node-c"), await lab.call("node-b")
    transfer = await lab.move(call, "node-b")
    session = (await session_of(lab.nodes["node-c"], call))["id"]
    status = await until_it_says(asked, "status", "Healthy nodes: 3 of 3. Sessions: 2.", 0)
    assert re.search(r"node-c +site-c +\S+ +serving +1 +up +\d+ ms", status.out)

    assert len((await eatfctl(asked, "sessions", "--json")).json["sessions"]) == 2
    for option, value in {
        "--imei": call.who.imei,
        "--number": f"tel:{call.who.number}",
        "--call-id": transfer.leg.dialog.call_id,
        "--charging-id": call.handset.dialog.call_id,
    }.items():
        _, row = (await eatfctl(asked, "sessions", option, value)).out.splitlines()
        assert re.fullmatch(rf"{session} +node-c .* answered +\{call.who.number} +\d{{14}} +msc +1", row)
    assert (await eatfctl(asked, "sessions", "--number", "+1555")).code == 1

    shown = (await eatfctl(asked, "show", session)).out
    assert re.search(rf"msc +serving +confirmed +{transfer.leg.dialog.call_id}", shown)
    assert re.search(rf"msc +audio +{lab.plan.msc.host} +{transfer.leg.speech.port} +sendrecv +97 AMR", shown)
    assert "|----------------->|         |   anchored: node-c" in shown
    assert "|        |<--------|         |   transferred: e_stn_sr" in shown
    assert (await eatfctl(asked, "show", "../status")).code == 1


async def test_check_finds_a_setting_a_node_and_a_redis_that_are_wrong(start_lab):
    lab = await start_lab(cscfs=False)
    asked, odd = lab.nodes["node-a"], lab.nodes["node-c"]
    await until_it_says(asked, "check", r"ok +link +node-c reaches node-b in \d+ ms", 0)

    odd.settings |= {"transfer-wait": "9s", "trusted-for-transfer": f"127.0.0.1,{asked.address.host}"}
    await odd.restart()
    found = await until_it_says(asked, "check", 'transfer-wait is "8s" on node-a, and "9s" on node-c', 1)
    assert re.findall(r"trusted-for-transfer on (\S+) lacks (\S+),", found.out) == [("node-c", "node-b")]

    await until_it_says(asked, "status", "3 of 3", 0)
    odd.kill()
    at_once = await eatfctl(asked, "status")
    assert (at_once.code, "Healthy nodes: 2 of 3" in at_once.out) == (1, True)
    lab.store.servers[0].kill()
    await until_it_says(asked, "check", "failed +redis +node-b cannot use redis://", 1)
    await until_it_says(asked, "check", "failed +link +node-a gets no answer from node-c", 1)
    status = (await eatfctl(asked, "status", "--json")).json
    assert (status["healthy"], status["nodes"][2]["state"] in ("unreachable", "lost")) == (False, True)
    listed = await eatfctl(asked, "sessions")
    assert (listed.code, listed.out, "cannot ask node-c" in listed.err) == (3, "", True)


async def test_drain_waits_until_the_calls_are_elsewhere(start_lab):
    lab = await start_lab(nodes=2)
    node, call = lab.nodes["node-a"], await lab.call("node-a")
    await until_it_says(node, "status", "2 of 2", 0)

    result = await eatfctl(node, "drain", "--wait")
    assert (result.code, result.out.splitlines()[-1]) == (0, "It is safe to stop it.")
    assert (await eatfctl(node, "resume", "--json")).json["state"] == "serving"
    node.kill()
    assert (await session_of(lab.nodes["node-b"], call))["takeovers"] == 1
    await lab.move(call, "node-b")


async def test_drain_does_not_call_it_safe_to_lose_a_call(start_lab):
    lab = await start_lab(**ALONE, settings={"drain-timeout": "100ms"})
    await lab.call()
    result = await eatfctl(lab.nodes["node-a"], "drain", "--wait")
    assert (result.code, "would be lost" in result.err) == (1, True)


async def test_release_asks_first_and_the_record_tells_the_story(start_lab, tmp_path):
    records = tmp_path / "calls.jsonl"
    lab = await start_lab(**ALONE, settings={"call-records": str(records)})
    node, call = lab.nodes["node-a"], await lab.call()
    session = (await session_of(node, call))["id"]
    keyboard, terminal = pty.openpty()

    assert (await eatfctl(node, "release", session)).code == 2
    os.write(keyboard, b"\n")
    assert (await eatfctl(node, "release", session, stdin=terminal)).code == 1
    await api(node, f"/v1/sessions/{session}")
    os.write(keyboard, b"yes\n")
    assert (await eatfctl(node, "release", session, stdin=terminal)).code == 0
    os.close(keyboard)
    os.close(terminal)
    await call.psap.released()
    assert (await eatfctl(node, "release", "--yes", session)).code == 1

    await records_in(records, 1)
    records.write_text('{"id":"cut sh\n' + records.read_text())
    found = await eatfctl(None, "sessions", "--records", records, "--number", call.who.number)
    assert (found.code, session in found.out, "lines left out" in found.err) == (0, True, True)
    assert (await eatfctl(None, "sessions", "--records", records, "--call-id", "other")).code == 1
    assert re.search("Ended by +operator", (await eatfctl(None, "show", session, "--records", records)).out)


async def test_the_terminal_gets_only_printable_text(start_lab):
    lab = await start_lab(**ALONE)
    node = lab.nodes["node-a"]
    await hostile_call(lab)
    [session] = (await eatfctl(node, "sessions", "--json")).json["sessions"]
    shown = (await eatfctl(node, "show", session["id"])).out
    assert "\\x1b[2J\\xe2\\x80\\xae" in shown
    assert re.fullmatch(r"[ -~\n]+", shown)


async def test_it_takes_address_and_token_from_the_nodes_settings(start_lab, tmp_path):
    token, config = tmp_path / "token", tmp_path / "eatf.conf"
    token.write_text(TOKEN)
    node = (await start_lab(**ALONE, settings={"admin-token-file": str(token)})).nodes["node-a"]
    config.write_text(f"[admin]\r\nADMIN = '{node.admin.address}'\r\ntoken_file = {token}\r\nlease = x\r\n")
    variables = {"EATF_ADMIN": str(node.admin.address), "EATF_ADMIN_TOKEN_FILE": str(token)}

    assert (await eatfctl(None, "--config", config, "status")).code == 0
    assert (await eatfctl(None, "status", env=variables)).code == 0
    refused = await eatfctl(node, "status")
    assert (refused.code, "--token-file" in refused.err) == (3, True)
    node.kill()
    assert (await eatfctl(node, "status")).code == 3


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "Usage:"),
        ("stats", "is not a command"),
        ("show", "one session id"),
        ("drain node-b", "only options"),
        ("resume --wait", "resume does not take --wait"),
        ("sessions --imei 123", "14 to 16 digits"),
        ("sessions --records /nonexistent", "cannot read /nonexistent"),
        ("status --config /nonexistent", "cannot read /nonexistent"),
        ("status --token-file /dev/null", "cannot use the token"),
    ],
)
async def test_bad_usage_gives_2(words, complaint):
    result = await eatfctl(None, *words.split())
    assert (result.code, result.out) == (2, "")
    assert complaint in result.err


async def test_status_tells_a_node_that_left_from_one_that_died_while_redis_is_down(start_lab):
    lab = await start_lab(cscfs=False)
    asked = lab.nodes["node-a"]
    await until_it_says(asked, "status", "3 of 3", 0)
    assert await lab.nodes["node-b"].stop() == 0
    await until_it_says(asked, "status", r"node-b +site-b +\S+ +left", 1)
    lab.store.servers[0].kill()
    await until_it_says(asked, "status", r"node-a +site-a +\S+ +serving +0 +down", 1)
    lab.nodes["node-c"].kill()
    assert re.search(r"node-c +site-c +\S+ +unreachable", (await eatfctl(asked, "status")).out)
