"""A dnsmasq on loopback, and its records."""

import socket
import struct

from lab.process import Process
from lab.sip.transport import Datagrams

A, AAAA, SRV, NAPTR = 1, 28, 33, 35
SERVFAIL, NXDOMAIN = 2, 3


class Dnsmasq(Process):
    """Knows the names under .test, and asks nobody."""

    def __init__(self, lab):
        super().__init__("dnsmasq", lab.folder)
        self.address, self.records, self.ttl = lab.subnet.address(53, 15353), [], 600

    def command(self):
        own = ["no-daemon", "conf-file=/dev/null", "no-resolv", "no-hosts", "bind-interfaces", "log-queries"]
        own += [f"listen-address={self.address.host}", f"port={self.address.port}"]
        own += ["local=/test/", f"local-ttl={self.ttl}"]
        return ["dnsmasq", *(f"--{option}" for option in own + self.records)]

    async def is_ready(self):
        socket.create_connection(self.address).close()
        return True

    async def serve(self, *records, ttl=600):
        self.records, self.ttl = list(records), ttl
        await self.restart()

    def asked(self, kind, name):
        return self.log.read_text().count(f"query[{kind}] {name} ")


class Front:
    """Stands before a dnsmasq, and answers each (type, name) in `errors` with that code and no record."""

    def __init__(self, lab, server):
        self.address, self.errors = lab.subnet.address(54, 15353), {}
        self._server, self._askers = server.address, {}
        self._socket = Datagrams(self.address, self._receive)
        lab.at_exit(self._socket.close)

    def _receive(self, packet, source):
        at, labels = 12, []
        while packet[at]:
            labels.append(packet[at + 1 : at + 1 + packet[at]].decode().lower())
            at += 1 + packet[at]
        identifier, question = packet[:2], packet[12 : at + 5]
        code = self.errors.get((int.from_bytes(question[-4:-2]), ".".join(labels)))
        if tuple(source) == tuple(self._server):
            self._socket.send(packet, self._askers[identifier])
        elif code is None:
            self._askers[identifier] = source
            self._socket.send(packet, self._server)
        else:
            # The SOA record lets a cache keep an NXDOMAIN for ten minutes (RFC 2308).
            soa = b"\4test\0" + struct.pack("!HHIH2x5I", 6, 1, 600, 22, 1, 600, 600, 600, 600)
            head = identifier + struct.pack("!5H", 0x8580 | code, 1, 0, 1, 0)
            self._socket.send(head + question + soa, source)


def host(name, address):
    return f"host-record={name},{address.host}"


def srv(service, name, address, priority=10):
    return f"srv-host={service},{name},{address.port},{priority}"
