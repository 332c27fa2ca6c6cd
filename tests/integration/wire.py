"""SIP as bare bytes, for tests of what lies below the lab's parties."""

import asyncio
import itertools
import re
import socket
from collections import defaultdict

import pytest

from lab.network import SOS
from lab.parties import Setup, Subscriber
from lab.plan import Subnet
from lab.sip.message import Address, Message, token
from lab.waiting import PATIENCE, poll

LARGE = Setup(headers=[("Subject", "x" * 1300)])
"""Too large for UDP (A9)."""


def request(method, sent_by, transport="TCP", routes=(), body=b""):
    headers = [("Via", f"SIP/2.0/{transport} {sent_by};branch=z9hG4bK{token()};rport")]
    headers += [("Route", route) for route in routes]
    headers += [("From", f"<sip:caller@lab.invalid>;tag={token()}"), ("To", f"<{SOS}>")]
    headers += [("Call-ID", token()), ("CSeq", f"1 {method}"), ("Max-Forwards", "70")]
    headers += [("Contact", f"<sip:caller@{sent_by};transport={transport.lower()}>")]
    headers += [("Content-Type", "text/plain")] if body else []
    return Message(f"{method} {SOS if method == 'INVITE' else 'sip:eatf'} SIP/2.0", headers, body)


class Stream:
    """One TCP or TLS connection."""

    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    @classmethod
    async def open(cls, address, source="", **options):
        async with asyncio.timeout(PATIENCE):
            local = (source, 0) if source else None
            return cls(*await asyncio.open_connection(*address, local_addr=local, **options))

    def send(self, message):
        self.writer.write(bytes(message))

    async def receive(self):
        """The next message but a 100. Raises EOFError or OSError if the connection ends first."""
        async with asyncio.timeout(PATIENCE):
            head = await self.reader.readuntil(b"\r\n\r\n")
            size = int(re.search(rb"(?i)\ncontent-length: *(\d+)", head)[1])
            message = Message.parse(head + await self.reader.readexactly(size))
        return await self.receive() if message.status == 100 else message

    async def ping(self):
        """The status of an OPTIONS."""
        transport = "TLS" if self.writer.get_extra_info("sslcontext") else "TCP"
        self.send(request("OPTIONS", "lab.invalid", transport))
        return (await self.receive()).status

    def deafen(self):
        """From now on this host drops the connection's packets, as a firewall that has forgotten it does."""
        ip_minttl = 21  # unlike a socket filter, this needs no CAP_NET_ADMIN
        self.writer.get_extra_info("socket").setsockopt(socket.IPPROTO_IP, ip_minttl, 255)

    def close(self):
        self.writer.transport.abort()


def free_ipv6_address():
    try:
        with socket.socket(socket.AF_INET6) as probe:
            probe.bind(("::1", 0))
            return Address("::1", probe.getsockname()[1])
    except OSError:
        pytest.skip("this host has no IPv6")


class Ipv6Loopback(Subnet):
    """IPv6 has one loopback address, so here a lab's hosts differ by their ports."""

    def __init__(self):
        free_ipv6_address()
        super().__init__()
        ports = itertools.count(20_000 + 40 * int(self.prefix.rpartition(".")[2]))
        self._ports = defaultdict(lambda: next(ports))

    def address(self, host, port):
        return Address("::1", self._ports[host, port])


async def restart_with(node, settings):
    """For settings that hold addresses, which are known only once the lab runs."""
    node.settings |= settings
    await node.restart()


def dial_through(lab, route, setup=None):
    """The handset's leg of a call that node-a is to send on to `route`."""
    routes = [lab.plan.nodes["node-a"].route, route]
    return lab.handset.dial(Subscriber.numbered(1), SOS, routes, setup or Setup())


async def logged(process, text, times=1):
    async def is_there():
        return process.log.read_text(errors="replace").count(text) >= times

    await poll(f"{process.name} logs {text!r}", is_there)
