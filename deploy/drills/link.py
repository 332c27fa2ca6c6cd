"""Delays all that a site sends to the other sites, on a kernel without netem.

It runs in the site's network namespace, routes their addresses into a TUN device, and sends each
IP packet on when its time has come. So TCP's handshakes and acknowledgements are delayed too.

Usage: python3 -m drills.link SECONDS ADDRESS...
"""

import contextlib
import fcntl
import os
import select
import socket
import struct
import subprocess
import sys
import time
from collections import deque

READY = "The link is up."
UPLINK = "eth0"
_DEVICE = "wan"
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
_QUEUE_MOST = 10_000


def _divert(addresses: list[str]) -> int:
    tunnel = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tunnel, _TUNSETIFF, struct.pack("16sH22x", _DEVICE.encode(), _IFF_TUN | _IFF_NO_PI))
    uplink = subprocess.run(["ip", "link", "show", UPLINK], check=True, capture_output=True, text=True)
    mtu = uplink.stdout.partition(" mtu ")[2].split()[0]
    commands = [f"link set {_DEVICE} mtu {mtu} txqueuelen {_QUEUE_MOST} up"]
    commands += [f"route add {address} dev {_DEVICE}" for address in addresses]
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), check=True, text=True)
    return tunnel


def _relay(tunnel: int, delay: float) -> None:
    way_out = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RAW)
    way_out.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, UPLINK.encode())
    queue: deque[tuple[float, bytes]] = deque(maxlen=_QUEUE_MOST)
    while True:
        wait = max(0, queue[0][0] - time.monotonic()) if queue else None
        if select.select([tunnel], [], [], wait)[0]:
            packet = os.read(tunnel, 65535)
            if packet[0] >> 4 == 4:
                queue.append((time.monotonic() + delay, packet))
        while queue and queue[0][0] <= time.monotonic():
            _, packet = queue.popleft()
            with contextlib.suppress(OSError):  # the site is cut off
                way_out.sendto(packet, (socket.inet_ntoa(packet[16:20]), 0))


if __name__ == "__main__":
    device = _divert(sys.argv[2:])
    print(READY, flush=True)
    _relay(device, float(sys.argv[1]))
