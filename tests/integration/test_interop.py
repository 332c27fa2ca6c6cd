"""The cluster against software that this project did not write."""

import asyncio
import os
import subprocess

import pytest

from lab import Setup
from lab.flows import FLOWS
from lab.parties import Subscriber
from lab.plan import E_STN_SR
from lab.process import ROOT, Process
from lab.sip.transport import Datagrams
from lab.waiting import Watched, poll

PCMU = {0: "PCMU/8000"}
SIP_PORT = 15060
# The capture's last packet, which shows that tshark would complain.
MALFORMED = b"OPTIONS sip:nobody SIP/2.0\r\nCSeq: 1 OPTIONS\r\nContent-Length: none\r\n\r\n"


class Program(Process):
    """It is ready once it has written `greeting`."""

    def __init__(self, lab, command, greeting):
        super().__init__(command[0], lab.folder)
        self._command, self._greeting = command, greeting
        lab.adopt(self)

    def command(self):
        return self._command

    async def is_ready(self):
        return self._greeting in self.tail(100)


class Ear(Watched):
    """Keeps the RTP that reaches one party."""

    def __init__(self, party, port):
        super().__init__()
        self.packets, self.setup = [], Setup(formats=PCMU, port=port)
        self.socket = Datagrams(party._replace(port=port), self._hear)

    def _hear(self, packet, _source):
        self.packets.append(packet)
        self.changed()

    async def hears_a_tone(self):
        def loud():
            return [each for each in self.packets if each[1] & 0x7F == 0 and len(set(each[12:])) > 8]

        await self.until("half a second of sound arrives", lambda: len(loud()) >= 25)

    @property
    def timestamps(self):
        return [int.from_bytes(packet[4:8]) for packet in self.packets]


async def start_baresip(lab):
    address, folder = lab.subnet.address(50, SIP_PORT), lab.folder / "baresip"
    folder.mkdir()
    lines = [f"sip_listen {address}", f"net_interface {address.host}", "module_path /usr/lib/baresip/modules"]
    lines += ["audio_source ausine,440"]
    lines += ["ausrc_srate 48000", "ausrc_channels 2"]  # all that its sine source can make
    lines += [f"module {name}.so" for name in ("g711", "ausine")]
    lines += ["module_tmp account.so", "module_app menu.so", ""]
    (folder / "config").write_text("\n".join(lines))
    (folder / "accounts").write_text(f"<sip:112@{address.host}>;regint=0;answermode=auto\n")
    await Program(lab, ["baresip", "-4", "-f", str(folder)], "baresip is ready").start()
    return address


@pytest.mark.parametrize("owner", ["alive", "killed"])
async def test_baresip_as_the_psap_moves_its_rtp_to_the_msc(start_lab, owner):
    lab = await start_lab(cscfs=False, settings={"source-release-delay": "0s"})
    psap, who = await start_baresip(lab), Subscriber.numbered(1)
    at_handset, at_msc = Ear(lab.plan.handset, 20000), Ear(lab.plan.msc, 20002)

    routes = [lab.plan.nodes["node-a"].route, psap.route]
    handset = lab.handset.dial(who, f"sip:112@{psap.host}", routes, at_handset.setup)
    assert (await handset.outcome()).status == 200
    await at_handset.hears_a_tone()
    if owner == "killed":
        lab.nodes["node-a"].kill()

    msc = lab.msc.dial(who, f"tel:{E_STN_SR}", [lab.plan.nodes["node-b"].route], at_msc.setup)
    assert (await msc.outcome()).status == 200
    await at_msc.hears_a_tone()
    assert msc.far.address == handset.far.address
    assert (at_msc.timestamps[0] - at_handset.timestamps[-1]) % 2**32 < 2**31  # the handset's has stopped

    await handset.released()
    assert (await msc.hang_up()).status == 200
    await lab.emptied()
    at_handset.socket.close()
    at_msc.socket.close()


async def sipp(lab, scenario, host, cscf, *options):
    own, files = lab.subnet.address(host, SIP_PORT), ROOT / "deploy/sipp"
    command = ["sipp", "-sf", files / scenario, "-inf", files / "callers.csv", "-m", "3", "-nostdin"]
    command += ["-i", own.host, "-p", str(own.port), "-bind_local", "-mi", own.host, "-ci", own.host]
    command += ["-timeout", "60s", "-timeout_error", *options, str(cscf)]
    done = await asyncio.to_thread(subprocess.run, command, cwd=lab.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr + done.stdout[-2000:]


async def test_sipp_as_the_handset_and_the_msc(lab):
    calls = []

    def answer(leg):
        calls.append(leg)
        leg.answer()

    async def all_up():
        return len(calls) == 3 and all(leg.settled for leg in calls)

    lab.psap.on_call = answer
    handsets = asyncio.create_task(sipp(lab, "handset.xml", 51, lab.plan.ecscf))
    await poll("SIPp's calls are up", all_up)
    assert {leg.far.host for leg in calls} == {f"{lab.subnet.prefix}.51"}

    await sipp(lab, "msc.xml", 52, lab.plan.icscf, "-s", E_STN_SR, "-d", "1500")
    await handsets
    assert {leg.far.host for leg in calls} == {f"{lab.subnet.prefix}.52"}
    for leg in calls:
        await leg.released()
    await lab.emptied()


async def decoded(capture, wanted, *fields):
    command = ["tshark", "-n", "-r", capture, "-Y", wanted, "-T", "fields"]
    command += [word for kind in ("udp", "tcp") for word in ("-d", f"{kind}.port=={SIP_PORT},sip")]
    command += [word for field in fields for word in ("-e", field)]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, check=True)
    return done.stdout


@pytest.mark.skipif(os.geteuid() != 0, reason="capturing on loopback needs root")
async def test_tshark_finds_nothing_malformed_in_the_flows(lab):
    capture, nobody = lab.folder / "flows.pcap", lab.subnet.address(53, SIP_PORT)
    only_ours = f"net {lab.subnet.prefix}.0/24 and port {SIP_PORT}"
    dumpcap = Program(lab, ["dumpcap", "-q", "-i", "lo", "-f", only_ours, "-w", str(capture)], "File:")
    await dumpcap.start()
    for name in ("active", "ecall", "alerting", "conflict", "bearer-lost", "takeover"):
        await FLOWS[name].play(lab)

    async def written():
        return MALFORMED in capture.read_bytes()

    lab.handset.transport.send(MALFORMED, nobody, tcp=False)
    await poll("the capture is complete", written)
    await dumpcap.stop()

    from_nodes = " || ".join(f"ip.src == {node.host}" for node in lab.plan.nodes.values())
    seen = await decoded(capture, f"sip && ({from_nodes})", "sip.Method", "sip.Status-Code")
    assert set(seen.replace(",", " ").split()) >= {
        *("INVITE", "ACK", "BYE", "PRACK", "UPDATE", "INFO", "OPTIONS"),
        *("180", "183", "200", "305", "480", "488"),
    }
    flawed = '_ws.malformed || _ws.expert.group == "Malformed" || (sip && _ws.expert.severity == "Error")'
    found = await decoded(capture, flawed, "ip.dst", "_ws.col.Info", "_ws.expert.message")
    assert [line.split()[0] for line in found.splitlines()] == [nobody.host], found
