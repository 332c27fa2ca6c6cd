"""Kamailio as the E-CSCF or the I-CSCF, with the files of deploy/kamailio."""

import asyncio
from pathlib import Path

from .plan import Plan
from .process import ROOT, Process
from .sip.message import Address

_FILES = ROOT / "deploy/kamailio"


class Cscf(Process):
    orphan_signal = "TERM"  # so that it ends its workers

    def __init__(self, name: str, folder: Path, address: Address, plan: Plan, failover_ms: int) -> None:
        super().__init__(name, folder)
        self.address, self._folder = address, folder
        self.file = _FILES / f"{name}.cfg"
        self.parameters = {
            "SELF": address,
            "EATFS": ",".join(map(str, plan.nodes.values())),
            "FAILOVER_MS": failover_ms,
            "PSAP": plan.psap,
            "LRF": plan.lrf,
            "CAPTURE": plan.capture,
        }

    def command(self) -> list[str]:
        command = ["kamailio", "-DD", "-E", "-f", str(self.file)]
        command += ["-Y", str(self._folder), "-m", "1024", "-x", "fm", "-X", "fm"]
        command += ["-l", str(self.address)]
        for name, value in self.parameters.items():
            if isinstance(value, int):
                command += ["-A", f"{name}={value}"]
            elif value:
                prefix = "sip:" if name == "CAPTURE" else ""
                command += ["-A", f'{name}="{prefix}{value}"']
        return command

    async def is_ready(self) -> bool:
        """It listens before its workers run, so only an answer counts."""
        reader, writer = await asyncio.open_connection(*self.address)
        try:
            writer.write(b"\r\n\r\n")  # RFC 5626, 4.4.1
            return await reader.read(2) == b"\r\n"
        finally:
            writer.close()
