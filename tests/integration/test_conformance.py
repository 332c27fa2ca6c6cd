"""The conformance table names only tests that exist, every rule has a scenario, and no link is dead."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
DEFINITION = re.compile(
    r"^(?:SCENARIO\w*\(|static void (?=\w+\(void \*\*)|TEST\(|(?:async )?def (?=test_))(\w+)", re.MULTILINE
)
RULES = {"a": 11, "t": 13, "e": 5, "d": 4}


def defined_in(pattern):
    return {name for file in ROOT.glob(pattern) for name in DEFINITION.findall(file.read_text())}


def test_each_row_names_tests_that_exist_or_says_not_done():
    tests = defined_in("tests/**/test_*.c") | defined_in("tests/**/test_*.py")
    lines = (ROOT / "docs/conformance.md").read_text().splitlines()
    cells = {line.split("|")[-2].strip() for line in lines if line.startswith("| ")} - {"Test"}
    named = {
        name.strip("`") for cell in cells if not cell.startswith("Not done") for name in cell.split(", ")
    }
    assert named
    assert named - tests == set()


def test_every_rule_has_a_scenario():
    labels = {name.split("_")[0] for name in defined_in("tests/scenario/test_*.c")}
    rules = {f"{letter}{number + 1}" for letter, count in RULES.items() for number in range(count)}
    assert rules - labels == set()


def anchors_of(page):
    text = page.read_text()
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    slugs = {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
    return slugs | set(re.findall(r'<a id="([^"]+)"', text))


def test_every_link_of_the_manual_leads_somewhere():
    dead = []
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                dead.append(f"{page.name}: {path}#{anchor}")
    assert dead == []
