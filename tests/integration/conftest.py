"""Runs `async def` tests, and gives them labs. docs/lab.md shows how to write one."""

import asyncio
import inspect
import subprocess
from contextlib import AsyncExitStack
from pathlib import Path

import pytest

from lab import Lab, Options
from lab.process import ROOT

TEST_LIMIT = 180
# Long enough that a busy machine is not taken for a dead node.
PATIENT_OPTIONS = {"failover_ms": 1500, "down_after_ms": 1500}
PATIENT_SETTINGS = {
    "source-release-delay": "1s",
    "commit-wait": "500ms",
    "lookup-timeout": "500ms",
    "probe-timeout": "500ms",
}


@pytest.fixture
def runner():
    with asyncio.Runner() as runner:
        yield runner


@pytest.fixture
def start_lab(runner, request):
    """`await start_lab(...)` takes the fields of `Options`. The lab ends with the test."""
    exits = AsyncExitStack()
    labs = request.node.labs = []

    async def start(subnet=None, **options):
        options = PATIENT_OPTIONS | options
        options["settings"] = PATIENT_SETTINGS | options.get("settings", {})
        labs.append(await exits.enter_async_context(Lab(Options(**options), subnet)))
        return labs[-1]

    yield start
    runner.run(exits.aclose())


@pytest.fixture
def lab(runner, start_lab):
    """Three nodes, one Redis and both CSCFs."""
    return runner.run(start_lab())


@pytest.fixture(scope="session")
def release():
    """The folder with the last release's `source` and `bin`."""
    return Path(subprocess.check_output([ROOT / "tests/build-release"], text=True).strip())


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.get_closest_marker("long"))
    for item in items:
        if inspect.iscoroutinefunction(item.obj) and "runner" not in item.fixturenames:
            item.fixturenames.insert(0, "runner")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """A test also fails if a process crashed, or the lab's own callbacks did."""
    test, fixtures = pyfuncitem.obj, pyfuncitem.funcargs
    if not inspect.iscoroutinefunction(test):
        return None
    runner, errors = fixtures["runner"], []
    runner.get_loop().set_exception_handler(lambda _, context: errors.append(context))
    arguments = {name: fixtures[name] for name in inspect.signature(test).parameters}
    try:
        runner.run(asyncio.wait_for(test(**arguments), getattr(pyfuncitem.module, "TEST_LIMIT", TEST_LIMIT)))
        for lab in getattr(pyfuncitem, "labs", []):
            lab.check_health()
    except BaseException:
        for lab in getattr(pyfuncitem, "labs", []):
            ladder = "\n".join(lab.ladder().splitlines()[:200])
            pyfuncitem.add_report_section("call", "lab", f"{ladder}\n{lab.logs()}")
        raise
    finally:
        assert not errors
    return True
