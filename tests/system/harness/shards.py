"""Which shard has a key or a client. Both follow from hashes that differ at each start."""

import collections


def _counts(daemon, field):
    return [shard[field] for shard in daemon.control("shards")["shards"]]


def _grown(daemon, field, action):
    before, result = _counts(daemon, field), action()
    (shard,) = (n for n, now in enumerate(_counts(daemon, field)) if now > before[n])
    return shard, result


def keys_by_shard(daemon, value, each=1):
    """Stores keys until every shard has `each` of them."""
    client, keys = daemon.tcp(), collections.defaultdict(list)
    while min(_counts(daemon, "items")) < each:
        key = b"key:%d" % sum(map(len, keys.values()))
        keys[_grown(daemon, "items", lambda: client.set(key, value))[0]].append(key)
    return keys


def tcp_client_of(daemon, shard):
    def connect():
        client = daemon.tcp()
        client.ask("version\r\n")
        return client

    while (found := _grown(daemon, "connections", connect))[0] != shard:
        pass
    return found[1]


def udp_client_of(daemon, shard):
    while True:
        client = daemon.udp()
        if _grown(daemon, "requests", lambda: client.ask("version\r\n"))[0] == shard:
            return client
