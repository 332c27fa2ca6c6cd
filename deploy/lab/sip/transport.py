"""UDP and TCP on one address (RFC 3261, 18)."""

import asyncio
import contextlib
import re
import socket
from collections.abc import Callable
from typing import cast

from .message import Address

Receiver = Callable[[bytes, Address], None]

MAX_MESSAGE = 65535
_RECEIVE_BUFFER = 4 << 20
_DATAGRAMS_PER_TURN = 64
_CONTENT_LENGTH = re.compile(rb"\r\n(?:content-length|l)[ \t]*:[ \t]*(\d+)", re.IGNORECASE)


class Datagrams:
    """A UDP socket that reads in bursts, which asyncio's own transport does not."""

    def __init__(self, address: Address, receive: Receiver) -> None:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self._socket, self._receive = socket.socket(family, socket.SOCK_DGRAM), receive
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        self._socket.setblocking(False)
        self._socket.bind(address)
        asyncio.get_running_loop().add_reader(self._socket, self._read)

    def send(self, data: bytes, to: Address) -> None:
        with contextlib.suppress(OSError):  # lost, as any datagram may be
            self._socket.sendto(data, to)

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def _read(self) -> None:
        for _ in range(_DATAGRAMS_PER_TURN):
            try:
                data, source = self._socket.recvfrom(MAX_MESSAGE)
            except BlockingIOError:
                return
            self._receive(data, Address(*source[:2]))


class _Connection(asyncio.Protocol):
    """Frames messages, and holds those that are written before it is up."""

    def __init__(self, table: dict[Address, "_Connection"], receive: Receiver) -> None:
        self._table, self._receive = table, receive
        self._stream: asyncio.Transport | None = None
        self._unsent = self._unread = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._stream = cast("asyncio.Transport", transport)
        self._peer = Address(*(transport.get_extra_info("peername") or ("", 0))[:2])
        self._table[self._peer] = self
        self._stream.write(self._unsent)

    def connection_lost(self, _error: Exception | None) -> None:
        for peer in [peer for peer, known in self._table.items() if known is self]:
            del self._table[peer]

    def data_received(self, data: bytes) -> None:
        self._unread = (self._unread + data).lstrip(b"\r\n")
        while (head := self._unread.find(b"\r\n\r\n")) >= 0:
            length = _CONTENT_LENGTH.search(self._unread, 0, head)
            end = head + 4 + (int(length[1]) if length else 0)
            if len(self._unread) < end:
                break
            message, self._unread = self._unread[:end], self._unread[end:].lstrip(b"\r\n")
            self._receive(message, self._peer)
        if len(self._unread) > MAX_MESSAGE:
            self.close()

    def write(self, data: bytes) -> None:
        if self._stream:
            self._stream.write(data)
        else:
            self._unsent += data

    def close(self) -> None:
        if self._stream:
            self._stream.abort()


class Transport:
    def __init__(self, address: Address, receive: Receiver) -> None:
        self.address, self._receive = address, receive
        self._connections: dict[Address, _Connection] = {}
        self._connecting: set[asyncio.Task[None]] = set()

    async def open(self) -> None:
        self._datagrams = Datagrams(self.address, self._receive)
        self._server = await asyncio.get_running_loop().create_server(self._new, *self.address)

    def close(self) -> None:
        self._datagrams.close()
        self._server.close()
        for task in self._connecting:
            task.cancel()
        for connection in list(self._connections.values()):
            connection.close()

    def is_connected(self, peer: Address) -> bool:
        return peer in self._connections

    def send(self, data: bytes, to: Address, *, tcp: bool) -> None:
        if not tcp:
            self._datagrams.send(data, to)
            return
        if to not in self._connections:
            self._connections[to] = self._new()
            task = asyncio.create_task(self._connect(self._connections[to], to))
            self._connecting.add(task)
            task.add_done_callback(self._connecting.discard)
        self._connections[to].write(data)

    def _new(self) -> _Connection:
        return _Connection(self._connections, self._receive)

    async def _connect(self, connection: _Connection, to: Address) -> None:
        loop, source = asyncio.get_running_loop(), (self.address.host, 0)
        try:
            await loop.create_connection(lambda: connection, *to, local_addr=source)
        except OSError as error:
            connection.connection_lost(error)  # the transaction times out
