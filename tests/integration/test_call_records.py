"""One line for each call that ends."""

import json
from datetime import UTC, datetime, timedelta

from operating import ALONE, CELL, IN_CELL, eatfctl, logged, records_in


async def test_a_call_that_is_taken_over_has_one_whole_record(start_lab, tmp_path):
    path = tmp_path / "calls.jsonl"
    lab = await start_lab(nodes=2, settings={"call-records": str(path)})
    call = await lab.call("node-a", IN_CELL)
    lab.nodes["node-a"].kill()
    await lab.move(call, "node-b", IN_CELL)
    await call.handset.released()
    await lab.revive_nodes()
    await call.hang_up(by=call.psap)
    await lab.emptied()
    for node in lab.nodes.values():
        assert await node.stop() == 0

    [record] = await records_in(path, 1)
    assert (record["node_id"], record["ended_by"]) == ("node-b", "psap")
    assert (record["transfers"], record["takeovers"], record["cell"]) == (1, 1, CELL)
    assert (record["numbers"], record["imei"]) == ([call.who.number], call.who.imei.replace("-", "")[:14])
    assert (record["from"], record["charging_id"]) == (
        f"<tel:{call.who.number}>",
        call.handset.dialog.call_id,
    )
    assert sorted(leg["call_id"] for leg in record["legs"]) == sorted(call.call_ids)
    details = {event["event"]: event.get("detail") for event in record["history"]}
    assert (details["anchored"], details["taken_over"], details["transfer_asked"]) == (
        "node-a",
        "node-b",
        CELL,
    )
    times = [datetime.fromisoformat(record[name]) for name in ("started", "answered", "ended")]
    assert times == sorted(times)
    assert abs(datetime.now(UTC) - times[0]) < timedelta(minutes=10)


async def test_a_node_that_dies_amid_the_hang_up_leaves_one_record(start_lab, tmp_path):
    path = tmp_path / "calls.jsonl"
    lab = await start_lab(nodes=2, settings={"call-records": str(path)})
    call = await lab.call("node-a")
    unanswered = call.psap.intercept("BYE")
    await call.handset.hang_up()
    await unanswered
    await records_in(path, 1)
    lab.nodes["node-a"].kill()

    await lab.nodes["node-b"].admin.reaches("eatf_takeovers_total", 1)
    await lab.emptied()
    assert await lab.nodes["node-b"].stop() == 0
    [record] = await records_in(path, 1)
    assert (record["node_id"], record["ended_by"]) == ("node-a", "handset")


async def test_a_node_that_wakes_after_the_call_writes_no_second_record(start_lab, tmp_path):
    path = tmp_path / "calls.jsonl"
    lab = await start_lab(nodes=2, settings={"call-records": str(path)})
    call, sleeper = await lab.call("node-a"), lab.nodes["node-a"]
    sleeper.freeze()
    await call.hang_up()
    await records_in(path, 1)
    sleeper.wake()  # to the BYE that the E-CSCF sent it first
    await lab.emptied()
    for node in lab.nodes.values():
        assert await node.stop() == 0
    assert [record["node_id"] for record in await records_in(path, 1)] == ["node-b"]


async def test_a_refused_call_has_its_status_and_a_moved_file_is_followed(start_lab, tmp_path):
    path = tmp_path / "calls.jsonl"
    lab = await start_lab(**ALONE, settings={"call-records": str(path)})
    (await lab.ringing_call()).psap.refuse(486)
    [refused] = await records_in(path, 1)
    assert (refused["answered"], refused["ended_by"], refused["end_status"]) == (None, "psap", 486)

    rotated = path.rename(tmp_path / "calls.jsonl.1")
    await (await lab.call()).hang_up()
    [answered] = await records_in(path, 1)
    assert (answered["ended_by"], answered["end_status"]) == ("handset", None)
    assert await records_in(rotated, 1) == [refused]


async def test_a_full_disk_stops_no_call_and_loses_no_record(start_lab, tmp_path):
    path = tmp_path / "calls.jsonl"
    path.symlink_to("/dev/full")
    lab = await start_lab(**ALONE, settings={"call-records": str(path)})
    node, calls = lab.nodes["node-a"], []
    while "No space left on device" not in node.log.read_text():
        calls.append(await lab.call())
        await calls[-1].hang_up()
    await logged(node, "waits in memory")
    assert await node.admin.metric("eatf_call_records_waiting_bytes") > 0

    path.unlink()
    records = await records_in(path, len(calls))
    assert [record["numbers"][0] for record in records] == [call.who.number for call in calls]
    await node.admin.reaches("eatf_call_records_waiting_bytes", 0)


async def test_a_record_that_the_release_glued_to_a_torn_line_is_found(tmp_path):
    record = {"id": "a" * 24, "numbers": ["+12375551111"]}
    line = json.dumps(record, separators=(",", ":"))
    (path := tmp_path / "calls.jsonl").write_text(f"{line[:20]}{line[:9]}{line}\n")
    assert (await eatfctl(None, "sessions", "--records", path, "--json")).json == {"sessions": [record]}
