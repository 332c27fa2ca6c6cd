"""Short drills, run as a user runs them."""

import json
import random
import subprocess

import pytest

from drills import conduct, page, wan
from drills.containers import compose_command
from drills.processes import Processes
from drills.results import Attempt, Event, Ladder, Loss, Report, Result, Rung, Spread, cells, medians
from drills.sites import Action
from drills.traffic import Traffic
from lab import LabError, Options
from lab.process import ROOT

SHORT = ["--calls", "12", "--rate", "4", "--duration", "1s", "--ringing", "1s", "--seed", "1"]
# Long enough that a busy machine is not taken for a dead node.
PATIENT = ["--cscf-timeout", "1500ms"]
PATIENT += [f"--set={name}=500ms" for name in ("commit-wait", "lookup-timeout", "probe-timeout")]


def drill(*arguments):
    return subprocess.run([ROOT / "deploy/drill", *arguments], capture_output=True, text=True, timeout=900)


def short_drill(folder, *arguments, exit_code=0):
    done = drill(*SHORT, *PATIENT, "--out", folder, *arguments)
    assert done.returncode == exit_code, done.stdout + done.stderr
    assert "<svg" in (folder / "report.html").read_text()
    (result,) = json.loads((folder / "report.json").read_text())["drills"]
    assert result["held"] == 12
    return result


def assert_all_moved(result):
    assert (result["lost"], result["ringing_lost"], result["left_over"]) == ([], [], 0)
    assert result["outcomes"] == {"200": result["answered"]}
    assert result["speech_gap_ms"]["count"] >= result["held"]


def test_a_killed_node_loses_no_call_and_the_gap_is_heard(tmp_path):
    result = short_drill(tmp_path, "kill-mid-transfer")
    assert_all_moved(result)
    assert [fault["what"] for fault in result["faults"]] == ["node-a killed"]
    for transfer in result["transfers"]:
        if transfer["speech_gap_ms"] is not None:
            assert transfer["speech_gap_ms"] >= transfer["transfer_ms"] - 21  # a packet lasts 20 ms
    assert result["worst_gap_ms"] > 400  # the I-CSCF waits for the dead node
    assert result["verdict"] == "slow"
    assert result["ringing_again_ms"]["count"] >= 1


def test_with_sentinel_the_primary_is_the_victim(tmp_path):
    result = short_drill(tmp_path, "kill-redis", "--store", "sentinel")
    assert_all_moved(result)
    assert [fault["what"] for fault in result["faults"]] == ["redis-a killed"]


def test_without_redis_the_dead_nodes_calls_are_reported_as_lost(tmp_path):
    result = short_drill(tmp_path, "kill-node", "--no-redis", exit_code=1)
    assert not result["passed"]
    assert 0 < len(result["lost"]) < result["answered"]
    assert result["outcomes"]["200"] >= result["answered"] - len(result["lost"])
    assert result["lost"][0]["call_id"] in (tmp_path / "kill-node/ladders.txt").read_text()


async def test_a_call_that_a_dead_node_leaves_in_redis_is_left_over(monkeypatch):
    monkeypatch.setattr(conduct, "_CLEARING_LIMIT", 0)
    options = Options(redis="sites", failover_ms=1500)
    async with Processes(options) as sites, Traffic(sites, random.Random(1)) as traffic:
        call = await traffic.place("node-a")
        await sites.nodes["node-a"].admin.reaches("eatf_sessions_unsaved", 0)
        await sites.do(Action.KILL, "node-a")
        call.handset.end()
        call.psap.end()
        assert await conduct._left_over(sites, traffic) == [call]


def test_a_site_is_cut_off_across_slow_and_lossy_links(tmp_path):
    if not wan.isolation():
        pytest.skip("this user has no network namespaces, or no /dev/net/tun")
    result = short_drill(tmp_path, "partition", "--site-delay", "30ms", "--loss", "0.5%")
    assert_all_moved(result)
    assert result["transfer_ms"]["p50"] >= 60  # most need Redis or a node at another site
    assert result["worst_gap_ms"] > 400  # the I-CSCF waits for the site that is cut off


@pytest.mark.long
def test_a_site_of_containers_is_cut_off(tmp_path):
    try:
        compose_command()
    except LabError as error:
        pytest.skip(f"the containers are not tested: {error}")
    result = short_drill(tmp_path, "partition", "--compose")
    assert_all_moved(result)
    assert [fault["what"].partition(" ")[2] for fault in result["faults"]] == ["cut off", "joined again"]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["kill-everything"], "name `all`, or some of kill-node"),
        (["all", "--witness"], "--witness goes with --sites 2"),
        (["all", "--store", "sentinel", "--sites", "2"], "needs three sites"),
        (["all", "--loss", "100%"], "such as 2%"),
        (["kill-redis", "--no-redis"], "kill-redis needs Redis"),
        (["all", "--site-delay", "10"], "such as 10ms"),
        (["all", "--calls", "0"], "no whole number above 0"),
    ],
)
def test_a_bad_command_says_what_would_be_right(arguments, advice):
    done = drill(*arguments)
    assert done.returncode == 2
    assert advice in done.stderr


def test_percentiles_are_values_that_were_measured():
    assert Spread.of([None, *range(200, 0, -1)]) == Spread(count=200, p50=100, p99=198, max=200)
    assert Spread.of([7]) == Spread(1, 7, 7, 7)
    assert Spread.of([None]) is None


def result_with(gap, **fields):
    transfers = [Attempt(1, "200", 20, 20), Attempt(2, "200", *gap)]
    usual = {"ringing_lost": [], "left_over": 0, "lost": [], "troubles": [], "faults": []}
    return Result("kill-node", "", 2, 2, transfers=transfers, slowest_transfer=None, **usual | fields)


@pytest.mark.parametrize(
    ("gap", "fields", "verdict"),
    [
        ((290, 300), {}, "passed"),
        ((290, 301), {}, "slow"),
        ((301, None), {}, "slow"),
        ((290, 301), {"max_gap_ms": 400}, "slow"),
        ((90, 101), {"max_gap_ms": 100}, "failed"),
        ((20, 20), {"ringing_lost": [Loss("id", "no answer")]}, "failed"),
    ],
)
def test_the_worst_gap_and_any_lost_call_decide_the_verdict(gap, fields, verdict):
    result = result_with(gap, **fields)
    assert (result.verdict, result.passed, cells(result)[-1].lower()) == (
        verdict,
        verdict != "failed",
        verdict,
    )


def test_several_runs_give_the_median_of_their_worst_gaps():
    (row,) = medians([result_with((1, gap)) for gap in (500, 100, 200)])
    assert row[-2:] == ["200", "500 100 200"]


def test_text_from_the_network_stays_text_in_the_report():
    text = "<script>alert(1)</script>"
    ladder = Ladder([text, "MSC"], [Rung(0, text, text, "MSC", text), Rung(1, text)])
    lost, transfers = [Loss(text, text)], [Attempt(1, text, 3, None), Attempt(2, "no answer", None, None)]
    result = Result("kill-node", text, 1, 1, lost, 0, lost, [text], [Event(0.5, text)], transfers, ladder)
    html = page.render(Report(text, "now", text, "containers", 1, 0, [result]))
    assert "<script" not in html
    assert "&lt;script" in html
