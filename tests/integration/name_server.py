"""A dnsmasq on loopback, and its records."""

import socket

from lab.process import Process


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


def host(name, address):
    return f"host-record={name},{address.host}"


def srv(service, name, address, priority=10):
    return f"srv-host={service},{name},{address.port},{priority}"
