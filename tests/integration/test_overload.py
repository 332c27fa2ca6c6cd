"""More new calls than a node can take. The benchmark measures how many it still serves."""

import asyncio
import contextlib
import socket

from lab.waiting import poll
from wire import Stream, request

CALLS_MOST, CALLS_A_WRITE = 5_000_000, 500


async def flood(stream, invite):
    """As fast as the node reads, whatever this machine's speed."""
    template = bytes(invite).replace(b"z9hG4bK", b"z9hG4bK%d-").replace(b"Call-ID: ", b"Call-ID: %d-")
    for first in range(0, CALLS_MOST, CALLS_A_WRITE):
        stream.send(b"".join(template % (n, n) for n in range(first, first + CALLS_A_WRITE)))
        await stream.writer.drain()
        await asyncio.sleep(0)


async def keep_a_refusal(stream, refusals):
    while data := await stream.reader.read(1 << 20):
        if not refusals:
            refusals += [each for each in data.split(b"\r\n\r\n")[1:-1] if each.startswith(b"SIP/2.0 503")]


async def test_new_calls_are_shed_while_calls_and_transfers_go_on(start_lab):
    lab = await start_lab(nodes=2, cscfs=False, settings={"log-level": "warning"})
    node, refusals = lab.nodes["node-a"], []
    moved, ended = await lab.call("node-a"), await lab.call("node-a")

    with socket.socket(type=socket.SOCK_DGRAM) as silent_psap:
        address = lab.subnet.address(50, 15060)
        silent_psap.bind(address)
        stream = await Stream.open(node.address, limit=1 << 20)
        invite = request("INVITE", address, routes=[node.address.route, address.route])
        load = asyncio.gather(flood(stream, invite), keep_a_refusal(stream, refusals))
        await node.admin.reaches("eatf_overloaded", 1)

        await lab.move(moved, "node-b")
        await ended.hang_up()
        await poll("a new call is refused", lambda: asyncio.sleep(0, refusals))
        assert b"\r\nWarning: " in refusals[0]
        assert await lab.total("eatf_takeovers_total") == 0

        load.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await load
        stream.close()
        await node.admin.reaches("eatf_overloaded", 0)
        await lab.move(await lab.call("node-a"), "node-b")
