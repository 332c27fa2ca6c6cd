"""The conformance table names only tests that exist, and every rule has a scenario."""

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
