"""The alert rules, the dashboard, and the pages that describe them."""

import re

import yaml

from lab.process import ROOT
from operating import MONITORING, QUERIES, RULES, api, run


async def test_each_alert_fires_when_it_should_and_not_before():
    tests = MONITORING / "alerts.test.yml"
    result = await run("promtool", "test", "rules", tests)
    assert result.code == 0, result.out + result.err
    assert [test["name"] for test in yaml.safe_load(tests.read_text())["tests"]] == [
        r["alert"] for r in RULES
    ]


def test_each_alert_and_alarm_has_its_entry_in_the_runbook_and_one_severity():
    entries = re.findall(r"(?m)^### (Eatf\w+)$", (ROOT / "docs/runbook.md").read_text())
    kinds = re.findall(r'"(Eatf\w+)", "\w+", (.*) }', (ROOT / "eatf-node/admin/findings.c").read_text())
    alarms = {name: "critical" if "CRITICAL" in traits else "warning" for name, traits in kinds}
    alerts = {rule["alert"]: rule["labels"]["severity"] for rule in RULES}
    assert sorted(entries) == sorted(alarms | alerts)
    assert alarms | alerts == alerts | alarms


async def test_the_dashboards_queries_are_promql(tmp_path):
    rules = [{"record": f"q{n}", "expr": re.sub(r"\$__\w+", "1m", query)} for n, query in enumerate(QUERIES)]
    (tmp_path / "rules.yml").write_text(yaml.dump({"groups": [{"name": "panels", "rules": rules}]}))
    result = await run("promtool", "check", "rules", tmp_path / "rules.yml")
    assert result.code == 0, result.out + result.err


async def test_rules_dashboard_and_manual_name_what_a_node_has(start_lab, tmp_path):
    settings = {"history": str(tmp_path / "history.db")}
    lab = await start_lab(nodes=2, redis="sentinel", cscfs=False, capture_nodes=True, settings=settings)
    await lab.move(await lab.call("node-a"), "node-b")
    page = tmp_path / "metrics"
    page.write_text(text := await api(lab.nodes["node-a"], "/metrics"))
    with page.open() as stdin:
        linted = await run("promtool", "check", "metrics", stdin=stdin)
    assert linted.code == 0, linted.out + linted.err

    manual = (ROOT / "docs/metrics.md").read_text()
    assert set(re.findall(r"`((?:eatf|process)_\w+)", manual)) == set(re.findall(r"# TYPE (\w+)", text))
    for name, kind in re.findall(r"# TYPE (\w+) (\w+)", text):
        assert name.endswith("_total") == (kind == "counter"), name
    for reason in re.findall(r'reason="(\w+)"', text):
        assert f"`{reason}`" in manual
    for query in [*QUERIES, *(rule["expr"] for rule in RULES)]:
        for name, selector in re.findall(r"\b((?:eatf|process)_\w+)(?:\{(.*?)\})?", query):
            assert re.search(rf"(?m)^{name}\b", text), name
            for label, values in re.findall(r'(reason|result)=~?"(.*?)"', selector):
                for value in values.split("|"):
                    assert re.search(rf'{name}\{{.*{label}="{value}"', text), (name, value)
