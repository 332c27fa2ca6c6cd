"""Searches and reports with a million calls kept, and transfers meanwhile.

The rows are copies of those that a real call and real handovers leave, each with other identities and times.
"""

import asyncio
import json
import os
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from subprocess import PIPE

from lab import Lab, Options, Setup
from lab.node import Node, Settings, node_binary
from lab.waiting import expect

from .figures import Figure, say, spread
from .load import Order
from .systems import NODE_SITES, System

_CALLS, _DAYS = 1_000_000, 399
_MOVES, _MOVE_RATE, _ROUNDS = 1000, 200, 5
_CELL = "2620100010000101"

# Call n has a handover if n is odd, and one in a hundred of those is lost.
_IDENTITIES = {
    "session": "printf('%08x%016x', n * 2654435761 % 4294967296, n)",
    "number": "printf('%07d', n * 7919 % 10000000)",
    "imei": "printf('35%012d', n * 104729 % 1000000000000)",
    "leg": "printf('%08x%08x', n * 40503 % 4294967296, n)",
    "cell": "printf('2620%d%04x%07x', 1 + n % 3, n % 500, n % 5000)",
}


def _number(n: int) -> str:
    return f"0237 {n * 7919 % 10**7:07}"


class _Cluster(System):
    def __init__(self, folder: Path | None) -> None:
        super().__init__(NODE_SITES, nodes=3)
        self._files = folder

    def _node_settings(self, name: str) -> Settings:
        history = {"history": str(self._files / f"{name}.db")} if self._files else {}
        return {**super()._node_settings(name), **history}


async def _leave_models(path: Path) -> dict[str, str]:
    """Gives the texts of the model that each copy replaces, with the SQL of what replaces them."""
    options = Options(nodes=1, redis="none", cscfs=False, capture=False, settings={"history": str(path)})
    setup = Setup(headers=(("P-Access-Network-Info", f"3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={_CELL}"),))
    async with Lab(options) as lab:
        call = await lab.call(setup=setup)
        await lab.move(call, setup=setup)
        await call.hang_up()
        expect((await lab.transfer(call, setup=setup)).status == 480, "a late transfer is refused")
        await lab.nodes["node-a"].stop()
    with closing(sqlite3.connect(path)) as file:
        [(session,)] = file.execute("SELECT session FROM calls")
        handovers = [handover for (handover,) in file.execute("SELECT handover FROM answers")]
    return {
        session: _IDENTITIES["session"],
        call.who.number: f"'+1237' || {_IDENTITIES['number']}",
        f"number:{call.who.number[-6:]}": f"'number:' || substr({_IDENTITIES['number']}, 2)",
        call.who.imei.replace("-", "")[:14]: _IDENTITIES["imei"],
        _CELL: _IDENTITIES["cell"],
        **{call_id: f"{_IDENTITIES['leg']} || '-{leg}'" for leg, call_id in enumerate(call.call_ids)},
        **dict.fromkeys(handovers, _IDENTITIES["leg"]),
    }


def _fill(path: Path, models: Path, swaps: dict[str, str], *, is_owner: bool) -> None:
    """One node gets every call, which is the worst case, and another the 305 of every handover."""
    shutil.copy(models, path)
    step = _DAYS * 86_400_000 // _CALLS
    when = f"({int(time.time() * 1000) - 120_000} - ({_CALLS} - n) * {step})"
    plmn = "'262-0' || (1 + n % 3)"

    with closing(sqlite3.connect(path, isolation_level=None)) as file:

        def copy(table: str, model: str, which: str, **columns: str) -> None:
            cursor = file.execute(f"SELECT * FROM temp.{table} WHERE {model}")
            row = dict(zip([column[0] for column in cursor.description], cursor.fetchone(), strict=True))
            record = json.loads(row["record"])
            texts = swaps | {
                record[name]: f"strftime('%Y-%m-%dT%H:%M:%fZ', ({columns[name]}) / 1000.0, 'unixepoch')"
                for name in ("started", "ended", "time")
                if name in columns
            }
            if "status" in columns:
                texts['"succeeded","status":200'] = """'"passed_on","status":305'"""
            values = {name: _template(value, texts) for name, value in row.items() if name != "id"} | columns
            file.execute(
                f"INSERT INTO main.{table} ({', '.join(values)}) WITH RECURSIVE each(n) AS"
                f" (SELECT 0 UNION ALL SELECT n + 1 FROM each WHERE n + 1 < {_CALLS})"
                f" SELECT {', '.join(values.values())} FROM each WHERE {which}"
            )

        # The search indexes are far quicker to build at the end, in their own order.
        triggers = file.execute("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'").fetchall()
        file.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -200000")
        for table in ("calls", "answers"):
            file.executescript(
                f"CREATE TEMP TABLE {table} AS SELECT * FROM {table}; DELETE FROM main.{table}"
            )
        file.executescript("".join(f"DROP TRIGGER {name};" for name, _ in triggers))
        if is_owner:
            copy("calls", "1", "1", started=when, ended=f"{when} + 20000", plmn=plmn)
            copy(
                "answers",
                "status = 200",
                "n % 2 AND n % 200 != 1",
                time=f"{when} + 9000",
                plmn=plmn,
                took_ms="20 + n % 97",
            )
            copy("answers", "status = 480", "n % 200 = 1", time=f"{when} + 9000", plmn=plmn)
        else:
            copy(
                "answers",
                "status = 200",
                "n % 2",
                time=f"{when} + 8990",
                plmn=plmn,
                result="'passed_on'",
                status="305",
            )
        for table, terms, column in (("calls", "call_terms", "started"), ("answers", "answer_terms", "time")):
            file.execute(
                f"INSERT OR IGNORE INTO {terms} SELECT value, {column}, row.id"
                f" FROM main.{table} row, json_each(terms) ORDER BY 1, 2"
            )
        file.executescript("".join(f"{sql};" for _, sql in triggers))
    with path.open("rb") as written:
        os.fsync(written.fileno())


def _template(value: object, texts: dict[str, str]) -> str:
    """The SQL of a value in which each of the texts is replaced."""
    if not isinstance(value, str):
        return str(value)
    for text, replacement in texts.items():
        if text in value:
            return f" || {replacement} || ".join(_template(part, texts) for part in value.split(text))
    return "'" + value.replace("'", "''") + "'"


async def _timed(node: Node, *words: str) -> tuple[float, dict[str, object]]:
    """Milliseconds for the whole command, with its start and all three nodes, and its answer."""
    command = [str(node_binary().with_name("eatfctl")), "--admin", str(node.admin.address), "--json", *words]
    start = time.perf_counter()
    child = await asyncio.create_subprocess_exec(
        *command, stdout=PIPE, stderr=PIPE, env={"EATF_CONFIG": os.devnull}
    )
    out, complaint = await child.communicate()
    took = (time.perf_counter() - start) * 1000
    expect(child.returncode == 0, f"eatfctl {' '.join(words)} finds something: {complaint.decode()}")
    return took, json.loads(out)


def _searches(n: int) -> dict[str, list[str]]:
    day = time.strftime("%F", time.gmtime(time.time() - (_CALLS - n) / _CALLS * _DAYS * 86_400))
    return {
        "number": ["--number", _number(n)],
        "IMEI": ["--imei", f"35{n * 104729 % 10**12:012}"],
        "Call-ID": ["--call-id", f"{n * 40503 % 2**32:08x}{n:08x}-0"],
        "cell": ["--cell", f"2620{1 + n % 3}{n % 500:04x}{n % 5000:07x}"],
        "day": ["--since", day, "--until", day],
        "failure": ["--failed", "--until", day],
    }


async def _queries(node: Node) -> list[Figure]:
    rounds = [_searches(1 + 200 * (321 + 997 * each)) for each in range(_ROUNDS)]
    figures = []
    for name in rounds[0]:
        worst = max([(await _timed(node, "history", *words[name]))[0] for words in rounds])
        what, measured = f"Search by {name}, of a million calls", f"{worst:.0f} ms, the worst of {_ROUNDS}"
        figures.append(Figure(what, measured, "under 100 ms", worst < 100))
    month, report = await _timed(node, "report", "--month", "last")
    say(f"last month: {report['calls']}, {report['handovers']}")
    whole, report = await _timed(node, "report", "--since", "400d")
    expect(report["calls"] == {"total": _CALLS, "answered": _CALLS}, f"all calls count: {report['calls']}")
    return [
        *figures,
        Figure("A month's report", f"{month:.0f} ms", "under 2 s", month < 2000),
        Figure("A report of all 400 days", f"{whole:.0f} ms"),
    ]


async def _keep_asking(node: Node) -> None:
    for n in range(1, _CALLS, 9973):
        await _timed(node, "report", "--month", "last")
        await _timed(node, "history", "--number", _number(n))


async def _transfers(cluster: _Cluster, *, is_searched: bool) -> str:
    async with cluster.load() as load:
        await load.run(Order(calls=_MOVES, rate=_MOVES, at=1))
        asking = asyncio.create_task(
            _keep_asking(cluster.nodes["node-c"]) if is_searched else asyncio.sleep(0)
        )
        try:
            found = spread((await load.run(Order(moves=_MOVES, rate=_MOVE_RATE, via=2))).transfer_ms)
        finally:
            asking.cancel()
    return f"p50 {found.p50:.2f} ms, p99 {found.p99:.2f} ms"


async def history() -> list[Figure]:
    with tempfile.TemporaryDirectory(prefix="eatf-history-") as name:
        folder = Path(name)
        swaps = await _leave_models(folder / "models.db")
        say("writing a million calls, which takes 4 GB of the temporary folder")
        await asyncio.gather(
            asyncio.to_thread(_fill, folder / "node-a.db", folder / "models.db", swaps, is_owner=True),
            asyncio.to_thread(_fill, folder / "node-b.db", folder / "models.db", swaps, is_owner=False),
        )
        size = sum(file.stat().st_size for file in folder.glob("node-*.db"))
        figures = [Figure("A million calls on disk, half of them with a handover", f"{size / 1e9:.1f} GB")]
        async with _Cluster(None) as cluster:
            figures.append(
                Figure("Transfer through a 305, no history", await _transfers(cluster, is_searched=False))
            )
        async with _Cluster(folder) as cluster:
            await asyncio.sleep(1)  # for the nodes to learn of each other
            figures += await _queries(cluster.nodes["node-c"])
            for what, is_searched in (("with that history", False), ("during searches and reports", True)):
                figures.append(
                    Figure(f"The same transfer {what}", await _transfers(cluster, is_searched=is_searched))
                )
    return figures
