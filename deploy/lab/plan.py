"""The lab's address plan and numbers."""

import errno
import socket
from dataclasses import dataclass
from pathlib import Path

from .sip.message import Address
from .waiting import LabError

E_STN_SR = "+12375553333"
STN_POOL = "+12375554000..+12375554999"
_FIRST_SUBNET, _SUBNETS = 64 * 256, 4096


@dataclass(frozen=True)
class Plan:
    """Where everything listens. The parties need this, and nothing else, of a cluster."""

    nodes: dict[str, Address]
    handset: Address
    msc: Address
    psap: Address
    ecscf: Address | None = None
    icscf: Address | None = None
    capture: Address | None = None
    """Where the CSCFs send their copy of each message."""
    lrf: Address | None = None
    mgcf: Address | None = None
    psap_mgcf: Address | None = None
    e_stn_sr: str = E_STN_SR

    def names(self) -> dict[Address, str]:
        """Each party's name, in the order of a ladder's columns."""
        columns = {"handset": self.handset, "MSC": self.msc, "MGCF": self.mgcf}
        columns |= {"I-CSCF": self.icscf, **self.nodes, "E-CSCF": self.ecscf, "LRF": self.lrf}
        columns |= {"PSAP": self.psap, "MGCF/PSAP": self.psap_mgcf}
        return {address: name for name, address in columns.items() if address}


class Subnet:
    """A /24 of loopback addresses that no other lab on this machine has until `close`.

    The claim is an abstract socket name, so the kernel frees it however the process ends.
    """

    def __init__(self) -> None:
        self._claim = socket.socket(socket.AF_UNIX)
        for number in range(_FIRST_SUBNET, _FIRST_SUBNET + _SUBNETS):
            self.prefix = f"127.{number // 256}.{number % 256}"
            try:
                self._claim.bind(f"\0eatf-lab-{self.prefix}")
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
            else:
                return
        raise LabError("every subnet of the lab is in use")

    def address(self, host: int, port: int) -> Address:
        return Address(f"{self.prefix}.{host}", port)

    async def connect(self, folder: Path) -> None:
        """Makes the addresses usable. Those of loopback already are."""

    async def disconnect(self) -> None:
        """Undoes `connect`."""

    def entrance(self, name: str) -> list[str]:  # noqa: ARG002
        """The start of a command that runs the program of that name where its address is."""
        return []

    def close(self) -> None:
        self._claim.close()
