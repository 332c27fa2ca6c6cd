"""eatf-node as a program: its start, its signals, its log, and what it tells systemd."""

import asyncio
import json
import os
import re
import signal
import socket

from lab.node import node_binary
from lab.process import ROOT
from lab.waiting import poll
from operating import ALONE, TOKEN, api, eatfctl, logged, run, session_of

NUMBER = ("--e-stn-sr", "+12375553333")


async def test_help_version_and_check_config(tmp_path):
    assert "--probe-timeout DURATION" in (await run(node_binary(), "--help")).out
    assert (await run(node_binary(), "--version")).out.startswith("eatf-node ")
    good = await run(
        node_binary(), *NUMBER, "--check-config", env={"EATF_REDIS": "redis://:hunter2@a.example"}
    )
    assert (good.code, "redis = redis://:***@a.example:6379" in good.out) == (0, True)

    config = tmp_path / "eatf.conf"
    for line, complaint in {
        "lease = 2": 'lease: cannot use "2": expected a duration with its unit',
        "stn-pool = +12375553000..+12375553999": "stn-pool: it contains the e-stn-sr",
        "call-records = /nonexistent/calls": "call-records: cannot write /nonexistent/calls",
        "tls-certificate = /nonexistent": "tls-certificate: ",
    }.items():
        config.write_text(f"\n{line}\n")
        bad = await run(node_binary(), *NUMBER, "--config", config, "--check-config")
        assert (bad.code, bad.out) == (2, "")
        assert bad.err.startswith(f"eatf-node: {config}, line 2: {complaint}")


async def test_the_compose_files_own_variables_do_not_stop_a_node():
    names = re.findall(r"\$\{(EATF_\w+)", (ROOT / "deploy/compose.yaml").read_text())
    result = await run(node_binary(), *NUMBER, "--check-config", env=dict.fromkeys(names, "1"))
    assert (bool(names), result.code, result.err) == (True, 0, "")


async def test_a_sure_mistake_is_told_and_stops_nothing(start_lab):
    checked = await run(node_binary(), *NUMBER, "--check-config", "--trusted", "0.0.0.0/0")
    assert (checked.code, "warning: flag --trusted: trusted: 0.0.0.0/0" in checked.err) == (0, True)
    lab = await start_lab(**ALONE, settings={"trusted": "0.0.0.0/0"})
    await logged(lab.nodes["node-a"], "0.0.0.0/0 lets anybody")


async def started_on_a_pipe(tmp_path, *flags):
    """A node that is held in its start, for as long as the pipe to its settings file is open."""
    os.mkfifo(config := tmp_path / "eatf.conf")
    command = [node_binary(), *NUMBER, "--config", config, *flags]
    node = await asyncio.create_subprocess_exec(*command, stderr=asyncio.subprocess.PIPE)
    return node, await asyncio.to_thread(config.open, "w")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


async def test_signals_during_the_start_do_not_kill_and_admin_may_be_a_name(tmp_path):
    admin = f"localhost:{free_port()}"
    flags = ["--listen", f"udp:127.0.0.1:{free_port()}", "--admin", admin, "--hep", "localhost"]
    node, pipe = await started_on_a_pipe(tmp_path, *flags)
    try:
        with pipe:
            for number in (signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGPIPE):
                node.send_signal(number)
            (tmp_path / "later").write_text("log-level = debug\n")
            (tmp_path / "later").rename(tmp_path / "eatf.conf")
        await node.stderr.readuntil(b'log-level is now "debug"')
        assert (await eatfctl(None, "status", env={"EATF_ADMIN": admin})).code == 0
    finally:
        node.terminate()
    assert await node.wait() == 0


async def test_a_port_that_is_taken_is_named(start_lab):
    node = (await start_lab(**ALONE)).nodes["node-a"]
    for sip, setting in {node.address: "listen", node.address._replace(port=15070): "admin"}.items():
        result = await run(node_binary(), *NUMBER, "--listen", f"udp:{sip}", "--admin", node.admin.address)
        assert result.code == 1
        assert f" {setting}: " in result.err
        assert "Address already in use" in result.err


async def test_sighup_reloads_all_or_nothing(start_lab, tmp_path):
    config, token = tmp_path / "eatf.conf", tmp_path / "token"
    config.write_text("trusted = 192.0.2.0/24\n")
    token.write_text(TOKEN)
    lab = await start_lab(**ALONE, settings={"config": str(config)})
    node = lab.nodes["node-a"]
    del node.settings["peer"]
    await node.restart()
    good = f"trusted = 127.0.0.0/8\npeer = sip:{lab.plan.msc}\nlog-level = debug\nlease = 9s\n"

    for bad in ("dscp = 99", "tls-certificate = /nonexistent"):
        config.write_text(f"{good}{bad}\n")
        os.kill(node.pid, signal.SIGHUP)
        await logged(node, f"reload changed nothing: {config}, line 5: {bad.split()[0]}")
        assert await node.admin.metric("eatf_reload_failed") == 1
        assert (await lab.dial().handset.outcome()).status == 403

    config.write_text(good)
    os.kill(node.pid, signal.SIGHUP)
    await logged(node, "lease has changed, and takes a restart")
    call = await lab.call()
    settings = {each["name"]: each["value"] for each in (await api(node, "/v1/settings"))["settings"]}
    assert (settings["log-level"], settings["lease"]) == ("debug", "2s")

    async def knows_the_peer():
        return str(lab.plan.msc) in str(await api(node, "/v1/nodes"))

    await poll("the new peer is listed", knows_the_peer)

    config.write_text(f"trusted = 127.0.0.0/8\nadmin-token-file = {token}\n")
    os.kill(node.pid, signal.SIGHUP)
    await logged(node, "admin-token-file is now")
    await api(node, "/v1/status", status=401)
    assert await node.admin.metric("eatf_reload_failed") == 0
    await lab.move(call)


async def test_sigterm_waits_for_calls_that_nobody_can_take(start_lab):
    lab = await start_lab(**ALONE, settings={"drain-timeout": "10m"})
    node, call = lab.nodes["node-a"], await lab.call()
    stopping = asyncio.create_task(node.stop())
    await logged(node, "told to stop")
    await api(node, "/v1/resume", "POST", status=409)
    await lab.move(call)
    await call.hang_up()
    assert await stopping == 0


async def test_a_second_signal_exits_at_once(start_lab):
    lab = await start_lab(**ALONE, settings={"drain-timeout": "10m"})
    node = lab.nodes["node-a"]
    await lab.call()
    os.kill(node.pid, signal.SIGINT)
    await logged(node, "told to stop")
    assert await node.stop() == 1
    assert "Sanitizer" not in node.log.read_text()


async def test_systemd_hears_of_readiness_life_and_stop(start_lab, tmp_path):
    node = (await start_lab(**ALONE)).nodes["node-a"]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as systemd:

        async def hear():
            return await asyncio.get_running_loop().sock_recv(systemd, 100)

        systemd.bind(str(tmp_path / "notify"))
        node.launcher = ["env", f"NOTIFY_SOCKET={tmp_path}/notify", "WATCHDOG_USEC=2000000"]
        await node.restart()
        assert [await hear() for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        stopping = asyncio.create_task(node.stop())
        while (news := await hear()) == b"WATCHDOG=1":
            pass
        assert (news, await stopping) == (b"STOPPING=1", 0)


async def test_json_logs_name_the_session_and_hide_the_caller(start_lab):
    lab = await start_lab(**ALONE, settings={"log-format": "json"})
    node, call = lab.nodes["node-a"], await lab.call()
    session = await session_of(node, call)
    await lab.move(call)
    await call.hang_up()
    assert await node.stop() == 0

    text = node.log.read_text()
    lines = [json.loads(line) for line in text.splitlines()]
    assert {line["node_id"] for line in lines} == {"node-a"}
    assert any("transferred" in line["message"] for line in lines if line.get("session") == session["id"])
    for identity in (session["imei"], call.who.imei, call.who.number[1:]):
        assert identity not in text


async def test_a_blocked_log_pipe_stops_no_call(start_lab, tmp_path):
    lab = await start_lab(**ALONE)
    node = lab.nodes["node-a"]
    node.log = tmp_path / "pipe"
    os.mkfifo(node.log)
    unread = os.open(node.log, os.O_RDONLY | os.O_NONBLOCK)

    async def log_some_lines():
        reader, writer = await asyncio.open_connection(*node.admin.address)
        writer.write(b"POST /v1/resume HTTP/1.1\r\nHost: localhost\r\n\r\n" * 100)
        for _ in range(100):
            await reader.readuntil(b"}\n")
        writer.close()

    try:
        await node.restart()
        while not await node.admin.metric("eatf_log_lines_dropped_total"):
            await asyncio.gather(*(log_some_lines() for _ in range(20)))
        await lab.move(await lab.call())
    finally:
        node.log = tmp_path / "no.log"
        os.close(unread)
    await lab.move(await lab.call())
