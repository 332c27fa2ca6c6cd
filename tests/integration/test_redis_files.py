"""The files of deploy/redis, with no node."""

import pytest

from lab.store import GROUP, ask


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
    for address, login, command, refusal in [
        (redis, (), "GET eatf:test", "NOAUTH"),
        (redis, node, "SET other:test 1", "NOPERM"),
        (redis, node, "FLUSHALL", "NOPERM"),
        (sentinel, (), "PING", "NOAUTH"),
        (sentinel, watcher, f"SENTINEL failover {GROUP}", "NOPERM"),
    ]:
        with pytest.raises(ConnectionError, match=refusal):
            await ask(address, *command.split(), login=login)
