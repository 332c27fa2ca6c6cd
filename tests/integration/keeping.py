"""What the tests of the history and of the page share."""

from dataclasses import replace

from lab.waiting import poll
from operating import TOKEN, api

OTHER_IMEI = "35999999-000001-0"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


async def keep_history(lab, folder):
    """Gives each node a file of its own."""
    for node in lab.nodes.values():
        assert await node.stop() == 0
        node.settings["history"] = str(folder / f"{node.name}.db")
    await lab.revive_nodes()

    async def all_are_known():
        views = [(await api(node, "/v1/nodes", headers=BEARER))["nodes"] for node in lab.nodes.values()]
        return all(view["reachable"] and view["admin"] for nodes in views for view in nodes)

    await poll("the nodes know each other", all_are_known)
    return lab


async def written(lab):
    async def is_written():
        return await lab.total("eatf_history_waiting_bytes") == 0

    await poll("the histories are written", is_written)


async def lose_handover(lab, call, at, **identity):
    """The MSC server knows the caller as somebody else."""
    who, call.who = call.who, replace(call.who, **identity)
    transfer = await lab.transfer(call, at)
    call.who = who
    assert transfer.status == 480
    return transfer
