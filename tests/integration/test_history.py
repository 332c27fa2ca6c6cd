"""Every handover leaves a trace, and an operator finds it from any node."""

import asyncio
import csv
import io
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from keeping import OTHER_IMEI, keep_history, lose_handover, written
from lab import Setup
from lab.waiting import poll
from operating import ALONE, CELL, IN_CELL, api, conforms, eatfctl, logged, records_in, session_of

SAMPLES = Path(__file__).with_name("history")
TARGET_CELL = Setup(headers=(("P-Access-Network-Info", "3GPP-GERAN;cgi-3gpp=23401000A0101"),))


async def cases(node, *words):
    result = await eatfctl(node, "history", "--json", *words)
    return conforms(result.json, "Cases")["cases"]


async def report(node, *words):
    return conforms((await eatfctl(node, "report", "--json", *(words or ("--since", "1h")))).json, "Report")


def counts(figures):
    handovers = figures["handovers"]
    return handovers["asked"], handovers["succeeded"], handovers["failures"]


async def test_a_lost_handover_shows_beside_its_call_and_counts_once(start_lab, tmp_path):
    lab = await keep_history(await start_lab(), tmp_path)
    asked = lab.nodes["node-b"]
    moved, lost = await lab.call("node-a", IN_CELL), await lab.call("node-a", IN_CELL)
    await lab.move(moved, "node-b", TARGET_CELL)
    transfer = await lose_handover(lab, lost, "node-b", imei=OTHER_IMEI)
    await written(lab)

    [live] = await cases(asked, "--failed")
    assert (live["call"]["state"], live["call"]["numbers"]) == ("answered", [lost.who.number])
    for call in (moved, lost):
        await call.hang_up()
    await written(lab)

    [found] = await cases(asked, "--number", f"0{lost.who.number[2:5]} {lost.who.number[5:]}")
    [handover] = found["handovers"]
    assert (found["call"]["id"], found["call"]["state"]) == (live["call"]["id"], "ended")
    assert (handover["result"], handover["cause"]) == ("failed", "same number, another IMEI")
    assert (handover["imei"], handover["call_id"]) == ("35999999000001", transfer.leg.dialog.call_id)
    assert (handover["sender"], handover["origin"]) == (str(lab.plan.icscf), str(lab.plan.msc))
    assert [answer["status"] for answer in handover["way"]] == [305, 480, 480]
    for words in (
        ["--imei", OTHER_IMEI],
        ["--imei", lost.who.imei],
        ["--call-id", transfer.leg.dialog.call_id],
        ["--number", f"00{lost.who.number[1:]}", "--since", "1h"],
        ["--cell", CELL.partition("=")[2], "--failed"],
    ):
        assert await cases(asked, *words) == [found], words
    for cell in (CELL, "23401000a0101"):
        assert moved.who.number in (await eatfctl(asked, "history", "--cell", cell)).out
    assert (await eatfctl(asked, "history", "--until", "1h")).code == 1
    assert (await api(asked, f"/v1/cluster/history?text={OTHER_IMEI}"))["cases"] == [found]
    assert len((await api(lab.nodes["node-a"], "/v1/history"))["ended"]) == 2

    text = await eatfctl(asked, "history", "--number", lost.who.number)
    assert (text.code, text.err) == (0, "")
    assert "FAILED with 480" in text.out
    assert "likely cause: same number, another IMEI" in text.out
    shown = await eatfctl(asked, "show", found["call"]["id"])
    assert ("ended" in shown.out, "another IMEI" in shown.out) == (True, True)
    listed = await eatfctl(asked, "sessions", "--imei", lost.who.imei, "--json")
    assert listed.json == {"sessions": [found["call"]]}
    assert (await eatfctl(asked, "sessions", "--json")).json == {"sessions": []}

    figures = await report(asked)
    assert (figures["calls"]["total"], counts(figures)) == (2, (2, 1, {"no_session": 1}))
    assert [(each["plmn"], each["handovers"]["asked"]) for each in figures["plmns"]] == [("234-01", 2)]
    assert (await api(asked, "/v1/cluster/day"))["handovers"] == figures["handovers"]
    assert await lab.total("eatf_handovers_succeeded_total", kind="e_stn_sr", phase="answered") == 1
    assert await lab.total("eatf_handovers_lost_total") == 1

    logs = "".join(node.log.read_text() for node in lab.nodes.values())
    [line] = [line for line in logs.splitlines() if "warning" in line and "transfer refused" in line]
    assert f"handset ...0001, number ...{lost.who.number[-4:]}, Call-ID {handover['call_id']}" in line
    assert (lost.who.number[1:] in logs, handover["imei"] in logs) == (False, False)


async def test_refusals_by_the_call_count_once_and_a_second_offer_takes_the_place_of_its_488(
    start_lab, tmp_path
):
    lab = await keep_history(await start_lab(), tmp_path)
    ringing, conflicting = await lab.ringing_call("node-a"), await lab.call("node-a")
    assert (await lab.transfer(ringing, "node-b", Setup(features=""))).status == 480
    swapped = Setup(formats={96: "AMR/8000/1", 97: "telephone-event/8000"})
    assert len((await lab.move(conflicting, "node-b", swapped)).tries) == 2
    assert (await lab.start_transfer(await lab.call("node-a"), "node-b", swapped).outcome()).status == 488

    async def is_the_last_488_lost():
        return await lab.total("eatf_handovers_lost_total", phase="answered") > 0

    await poll("a 488 without a second offer is lost", is_the_last_488_lost)
    await written(lab)
    assert await lab.total("eatf_handovers_lost_total", phase="alerting") == 1
    assert await lab.total("eatf_handovers_lost_total") == 2
    assert counts(await report(lab.nodes["node-c"])) == (3, 1, {"still_ringing": 1, "payload_conflict": 1})
    [found] = await cases(lab.nodes["node-c"], "--number", conflicting.who.number)
    assert [handover["result"] for handover in found["handovers"]] == ["retried", "succeeded"]


async def test_an_msc_that_follows_a_305_itself_counts_once(start_lab, tmp_path):
    lab = await keep_history(await start_lab(cscfs=False), tmp_path)
    await lab.move(await lab.call("node-a"), "node-b")
    assert (await lab.transfer(await lab.ringing_call("node-a"), "node-b", Setup(features=""))).status == 480
    assert (await eatfctl(lab.nodes["node-a"], "test-call")).code == 0
    await written(lab)
    assert await lab.total("eatf_handovers_lost_total") == 1
    assert [len(found["handovers"]) for found in await cases(lab.nodes["node-c"])] == [1] * 5
    assert counts(await report(lab.nodes["node-c"])) == (2, 1, {"still_ringing": 1})


@pytest.mark.parametrize("redirect", ["on", "forward"])
async def test_a_takeover_is_no_loss_and_a_dead_node_is_named_with_its_live_calls(
    start_lab, tmp_path, redirect
):
    lab = await keep_history(await start_lab(settings={"redirect": redirect}), tmp_path)
    asked = lab.nodes["node-b"]
    stranded, moved = await lab.call("node-a"), await lab.call("node-a")
    session = (await session_of(lab.nodes["node-a"], stranded))["id"]
    await lose_handover(lab, moved, "node-b", imei=OTHER_IMEI)
    assert await lab.total("eatf_handovers_lost_total") == 1
    await asyncio.sleep(0.3)  # for the ACKs, after which a call has no work in flight
    lab.nodes["node-a"].kill()
    lost_before = await lab.total("eatf_handovers_lost_total")
    await lab.move(moved, "node-b")
    assert await lab.total("eatf_handovers_lost_total") == lost_before

    listed = await eatfctl(asked, "sessions", "--json")
    assert (listed.code, "node-a" in listed.err) == (3, True)
    assert [each["numbers"] for each in listed.json["sessions"]] == [
        [stranded.who.number],
        [moved.who.number],
    ]
    assert [each.get("stranded") for each in listed.json["sessions"]] == [True, None]
    shown = await eatfctl(asked, "show", session, "--json")
    assert (shown.code, conforms(shown.json, "SessionDetail")["id"]) == (0, session)
    found = await eatfctl(asked, "history", "--number", stranded.who.number)
    assert (found.code, session in found.out) == (3, True)
    assert "the history of node-a is missing" in found.err
    assert (await eatfctl(asked, "report", "--since", "1h")).code == 3
    await stranded.hang_up()


async def test_a_call_is_there_before_the_leg_of_a_handset_that_has_gone_times_out(start_lab, tmp_path):
    records = tmp_path / "calls.jsonl"
    lab = await start_lab(**ALONE, settings={"call-records": str(records), "history": str(tmp_path / "a.db")})
    call = await lab.call()
    unanswered = call.handset.intercept("BYE")
    await call.psap.hang_up()
    await unanswered
    [record] = await records_in(records, 1)
    await written(lab)
    assert [found["call"] for found in await cases(lab.nodes["node-a"])] == [record]


async def test_a_refused_sender_leaves_a_trace_and_callers_text_stays_text(start_lab, tmp_path):
    settings = {"history": str(tmp_path / "a.db"), "trusted-for-transfer": "127.0.0.9"}
    lab = await start_lab(**ALONE, settings=settings)
    formula = '=HYPERLINK("x",1),\x1b[2J'
    call = await lab.call(setup=Setup(headers=(("P-Access-Network-Info", formula),)))
    assert (await lab.transfer(call)).status == 403
    await call.hang_up()
    await written(lab)

    text = (await eatfctl(lab.nodes["node-a"], "history", "--csv")).out
    ended, refused = csv.DictReader(io.StringIO(text))
    assert (ended["cell"], ended["numbers"]) == (
        "'" + formula.replace("\x1b", "\\x1b"),
        f"'{call.who.number}",
    )
    assert (refused["status"], refused["reason"], refused["session"]) == (
        "403",
        "untrusted_transfer",
        ended["session"],
    )
    assert await lab.total("eatf_handovers_lost_total") == 1


async def test_test_calls_are_marked_and_left_out(start_lab, tmp_path):
    lab = await start_lab(**ALONE, settings={"history": str(tmp_path / "a.db")})
    node = lab.nodes["node-a"]
    assert (await eatfctl(node, "test-call")).code == 0
    await written(lab)
    [found] = await cases(node)
    assert (found["call"]["test"], [handover["test"] for handover in found["handovers"]]) == (True, [True])
    figures = await report(node)
    assert (figures["calls"]["total"], counts(figures)) == (0, (0, 0, {}))
    assert await lab.total("eatf_handovers_succeeded_total") == 0


async def test_a_damaged_file_is_set_aside_and_a_locked_one_holds_up_no_call(start_lab, tmp_path):
    (path := tmp_path / "a.db").write_text("no database\n" * 100)
    lab = await start_lab(**ALONE, settings={"history": str(path)})
    node = lab.nodes["node-a"]
    await logged(node, "history: the file is damaged")
    assert [each.read_text() for each in tmp_path.glob("a.db.damaged-*Z")] == ["no database\n" * 100]
    await (await lab.call()).hang_up()
    await written(lab)

    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        call = await lab.call()
        await lab.move(call)
        await call.hang_up()
        await node.admin.reaches("eatf_history_up", 0)
        await logged(node, "history: cannot write")
        assert len(await cases(node)) == 1
    await written(lab)
    assert [len(found["handovers"]) for found in await cases(node)] == [1, 0]
    assert await node.admin.metric("eatf_history_set_aside_total") == 1
    assert await node.stop() == 0


async def test_a_node_without_a_history_says_so_and_bad_input_is_refused(start_lab):
    lab = await start_lab(**ALONE)
    node, call = lab.nodes["node-a"], await lab.call()
    found = await eatfctl(node, "history", "--number", call.who.number)
    assert (found.code, "live" in found.out, "its history setting is off" in found.err) == (3, True, True)
    for words in (
        ["report"],
        ["report", "--month", "2026-13"],
        ["report", "--month", "last", "--since", "1h"],
        ["report", "--since", "1h", "--failed"],
        ["history", "--since", "yesterday at two"],
        ["history", "--since", "1h", "--until", "2h"],
        ["history", "--limit", "0"],
    ):
        result = await eatfctl(node, *words)
        assert (result.code, result.out) == (2, ""), words
    for query in (
        "number=x",
        "since=x",
        "any=x",
        "text=1&imei=35209900176148",
        "limit=1001",
        "other=1",
        "cell=+",
    ):
        await api(node, f"/v1/history?{query}", status=400)
    await api(node, "/v1/history/tally", status=409)
    await api(node, "/v1/stranded", status=400)
    [view] = (await api(node, "/v1/cluster/nodes"))["nodes"]
    assert view["status"]["sessions"] == 1


async def test_the_files_of_version_1_give_what_they_always_gave(start_lab, tmp_path):
    """The samples are never made anew: they stand for what operators have on their disks."""
    for sample in SAMPLES.glob("version-1-*.db"):
        shutil.copy(sample, tmp_path / sample.name.removeprefix("version-1-"))
    lab = await keep_history(
        await start_lab(nodes=2, cscfs=False, settings={"history-days": "36500"}), tmp_path
    )
    node, expected = lab.nodes["node-a"], json.loads((SAMPLES / "version-1.json").read_text())
    for check in expected:
        assert_has((await eatfctl(node, *check["words"], "--json")).json, check["gives"])

    table = (await eatfctl(node, *expected[0]["words"])).out.splitlines()
    assert table[3].split()[:5] == ["all", "4", "4", "2", "50.00"]
    rows = list(csv.DictReader(io.StringIO((await eatfctl(node, *expected[0]["words"], "--csv")).out)))
    assert (rows[0]["by"], rows[0]["success_percent"], rows[0]["failed_not_followed"]) == (
        "all",
        "50.00",
        "1",
    )
    assert {row["by"] for row in rows} == {"all", "day", "site", "plmn", "kind", "phase"}

    await (await lab.call("node-a")).hang_up()
    await written(lab)
    assert (await report(node, "--since", "1970-01-02"))["calls"]["total"] == 5


def assert_has(value, part):
    """A later release may add fields."""
    if isinstance(part, dict):
        for name in part:
            assert_has(value[name], part[name])
    elif isinstance(part, list):
        for item, item_part in zip(value, part, strict=True):
            assert_has(item, item_part)
    else:
        assert value == part


async def test_a_report_has_exact_percentiles_and_days_in_the_zone_of_its_start(start_lab, tmp_path):
    shutil.copy(SAMPLES / "version-1-node-a.db", path := tmp_path / "a.db")
    midnight = 1_577_836_800_000  # 2020-01-01T00:00Z
    with closing(sqlite3.connect(path)) as file, file:
        file.executemany(
            "INSERT INTO answers VALUES (NULL, ?, ?, '', 'a', '', '', 'stn', 'answered',"
            " 'succeeded', 200, '', ?, 1, '[]', '{}')",
            [(f"{took:016x}", midnight + (took - 101) * 60_000, took) for took in range(1, 201)],
        )
    lab = await start_lab(**ALONE, settings={"history": str(path), "history-days": "36500"})
    for zone, by_day in (("", [100, 100]), ("+01:00", [40, 160])):
        figures = await report(
            lab.nodes["node-a"], "--since", f"2019-12-31{zone}", "--until", f"2020-01-01{zone}"
        )
        assert figures["handovers"]["took_ms"] == {"p50": 100, "p95": 190, "p99": 198, "max": 200}
        assert [day["day"] for day in figures["days"]] == ["2019-12-31", "2020-01-01"]
        assert [day["handovers"]["asked"] for day in figures["days"]] == by_day
    assert counts(await report(lab.nodes["node-a"], "--month", "2019-12")) == (100, 100, {})


@pytest.mark.parametrize(("command", "listed"), [("history", "cases"), ("sessions", "sessions")])
async def test_a_call_that_is_taken_over_during_a_search_is_found(start_lab, tmp_path, command, listed):
    lab = await keep_history(await start_lab(nodes=2, cscfs=False), tmp_path)
    call = await lab.call("node-b")
    lab.nodes["node-b"].freeze()
    search = asyncio.create_task(eatfctl(lab.nodes["node-a"], command, "--timeout", "2", "--json"))
    await asyncio.sleep(1)  # node-a has told of its calls, and the search waits for node-b
    await lab.transfer(call, "node-a")
    assert len((await search).json[listed]) == 1


async def test_a_frozen_node_is_named_and_searches_that_wait_for_it_hold_up_nothing(start_lab, tmp_path):
    lab = await keep_history(await start_lab(nodes=2, cscfs=False), tmp_path)
    node, calls = lab.nodes["node-a"], [await lab.call("node-b") for _ in range(3)]
    lab.nodes["node-b"].freeze()
    found = await eatfctl(node, "history", "--timeout", "2", "--json")
    assert (found.code, [each["node_id"] for each in found.json["missing"]]) == (3, ["node-b"])
    assert len(found.json["cases"]) == len(calls)

    clients = [await asyncio.open_connection(*node.admin.address) for _ in range(20)]
    for _, writer in clients:
        writer.write(f"GET /v1/cluster/history HTTP/1.0\r\nHost: {node.admin.address}\r\n\r\n".encode())
    await (await lab.call("node-a")).hang_up()
    for _, writer in clients[::2]:
        writer.close()
    assert await node.stop() == 0
    for _, writer in clients[1::2]:
        writer.close()


async def test_damage_that_a_search_finds_sets_the_file_aside(start_lab, tmp_path):
    shutil.copy(SAMPLES / "version-1-node-a.db", path := tmp_path / "a.db")
    with closing(sqlite3.connect(path)) as file:
        [(page,)] = file.execute("SELECT rootpage FROM sqlite_master WHERE name = 'call_terms'")
    with path.open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"x" * 4096)
    lab = await start_lab(**ALONE, settings={"history": str(path), "history-days": "36500"})
    node = lab.nodes["node-a"]
    found = await eatfctl(node, "history", "--number", "0170 1234510")
    assert (found.code, "malformed" in found.err) == (3, True)
    await logged(node, "history: the file is damaged")
    await (await lab.call()).hang_up()
    await written(lab)
    assert len(await cases(node)) == 1
