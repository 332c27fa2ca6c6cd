"""The files of deploy/redis."""

import re

import pytest

from authority import Authority
from lab.process import ROOT
from lab.store import GROUP, Redis, ask
from wire import restart_with

FILES = ROOT / "deploy/redis"


async def test_the_sentinels_fail_over_with_acl_users_and_each_user_is_confined(start_lab):
    lab = await start_lab(nodes=0, cscfs=False, redis="sentinel", redis_acl=True)
    store = lab.store
    old = await store.primary()
    old.kill()
    redis, sentinel = (await store.replaced(old)).address, store.sentinels[0].address
    await store.replicated()
    assert not list(lab.folder.rglob("*.rdb"))

    node, watcher = ("node", store.secret("node")), ("node", store.secret("watch"))
    assert await ask(redis, "SET", "eatf:test", "1", login=node) == b"OK"
    named = await ask(sentinel, "SENTINEL", "get-master-addr-by-name", GROUP, login=watcher)
    assert named[0].decode() == redis.host
    assert len(await ask(sentinel, "SENTINEL", "replicas", GROUP, login=watcher)) == 2
    for address, login, command, refusal in [
        (redis, (), "GET eatf:test", "NOAUTH"),
        (redis, node, "SET other:test 1", "NOPERM"),
        (redis, node, "FLUSHALL", "NOPERM"),
        (redis, node, "CONFIG SET maxmemory 1", "NOPERM"),
        (sentinel, (), "PING", "NOAUTH"),
        (sentinel, watcher, f"SENTINEL failover {GROUP}", "NOPERM"),
    ]:
        with pytest.raises(ConnectionError, match=refusal):
            await ask(address, *command.split(), login=login)


def test_a_node_may_do_the_same_at_a_site_as_at_a_primary():
    users = [(FILES / f"{kind}-users.conf").read_text() for kind in ("site", "redis")]
    at_a_site, at_a_primary = (re.findall(r"(?m)^user node .*", text) for text in users)
    assert at_a_site == at_a_primary != []


class SiteRedis(Redis):
    base = "site.conf"


async def test_a_site_redis_with_tls_and_acl_users_holds_a_call(start_lab, tmp_path):
    lab = await start_lab(nodes=1, redis="none", cscfs=False)
    node, address, authority = lab.nodes["node-a"], lab.subnet.address(50, 16379), Authority(tmp_path, "ca")
    identity = authority.issue("redis.test", f"IP:{address.host}")
    text = (FILES / "site-users.conf").read_text() + (FILES / "site-tls.conf").read_text()
    text = re.sub(r"/etc/redis/tls/redis\.\w+", identity, text).replace(
        "/etc/redis/tls/ca.pem", authority.path
    )
    # The lab asks on a plain port whether the server is ready.
    lines = [*text.splitlines(), "tls-port 16380", f"port {address.port}"]
    redis = SiteRedis("redis-site", lab.folder, address, lines, ("operator", "OPERATOR_PASSWORD"))
    lab.adopt(redis)
    await redis.start()

    url = f"rediss://node:NODE_PASSWORD@{address.host}:16380"
    tls = {"redis-tls-ca": authority.path, "redis-tls-certificate": authority.issue("node.test")}
    await restart_with(node, {"redis": url} | tls)
    await node.joined()
    call = await lab.call()
    await node.restart()
    await node.joined()
    await lab.move(call)
    assert await redis.ask("ACL", "LOG") == []
