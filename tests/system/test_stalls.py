"""A stalled shard holds up only the flows that need it."""

import pytest

from harness import set_command, wait_until
from harness.checks import hit
from harness.faults import stalled_shard
from harness.shards import keys_by_shard, tcp_client_of, udp_client_of

pytestmark = pytest.mark.threads
STALLED = 2


def get(*keys):
    return b"get %b\r\n" % b" ".join(keys)


@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_other_flows_go_on_and_those_that_wait_keep_their_order(lab, transport):
    daemon = lab.belayd(transport=transport, shards=3)
    keys = keys_by_shard(daemon, b"v")
    own, other, stuck = (keys[shard][0] for shard in range(3))
    tcp, *waiting_tcp = (tcp_client_of(daemon, 0) for _ in range(13))
    udp, *waiting_udp = (udp_client_of(daemon, 0) for _ in range(4))
    commands = [
        get(own),
        set_command(stuck, b"w"),
        get(stuck),
        get(*[other, stuck] * 100),
        get(own),
    ]
    pair = hit(other, b"v")[:-5] + hit(stuck, b"w")[:-5]
    replies = [hit(own, b"v"), b"STORED\r\n", hit(stuck, b"w"), pair * 100 + b"END\r\n"]
    replies.append(replies[0])

    with stalled_shard(daemon, STALLED):
        for client in waiting_tcp:
            client.send(b"".join(commands) + b"stats\r\n")
            assert tcp.get(other) == b"v"
        asked = [[client.send(command) for command in commands * 10] for client in waiting_udp]
        for _ in range(200):
            assert (
                tcp.get_many([own, other]) == udp.get_many([own, other]) == {own: b"v", other: b"v"}
            )

    for client in waiting_tcp:
        assert client.read(len(b"".join(replies))) == b"".join(replies)
        assert client.read_until(b"END\r\n").startswith(b"STAT pid")
    for client, requests in zip(waiting_udp, asked):
        assert [client.receive(request) for request in requests] == replies * 10
    assert daemon.stats()["drop_shard_stalled"] == 0


@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_the_datagrams_that_wait_are_bounded_and_the_rest_are_counted(lab, transport):
    daemon = lab.belayd(transport=transport, shards=3)
    keys = keys_by_shard(daemon, b"v")
    flood, healthy = udp_client_of(daemon, 0), udp_client_of(daemon, 0)
    with stalled_shard(daemon, STALLED):
        for _ in range(30):
            for _ in range(100):
                flood.send(b"incr %b 1\r\n" % keys[STALLED][0])
            assert healthy.get(keys[1][0]) == b"v"
    wait_until(lambda: not daemon.stats()["stalled_shards"], "the shard to be back")
    dropped = daemon.stats()["drop_shard_stalled"]
    assert 1000 < dropped < 2000
    answered = [flood.receive_datagram()[0] for _ in range(3000 - dropped)]
    assert answered == sorted(set(answered))
    assert flood.get(keys[STALLED][0]) == b"v"


def test_one_shard_catches_up_while_another_stays_stalled(lab):
    daemon = lab.belayd(shards=3)
    keys = keys_by_shard(daemon, b"v")
    tcp = {shard: [tcp_client_of(daemon, 0) for _ in range(6)] for shard in keys}
    udp = {shard: udp_client_of(daemon, 0) for shard in keys}
    asked = {1: [], 2: []}

    def receive(shard):
        reply = hit(keys[shard][0], b"v")
        assert [client.read(len(reply)) for client in tcp[shard]] == [reply] * 6
        assert [udp[shard].receive(request) for request in asked[shard]] == [reply] * 6

    with stalled_shard(daemon, 2):
        with stalled_shard(daemon, 1):
            for turn in range(6):
                for shard in asked:
                    tcp[shard][turn].send(get(keys[shard][0]))
                    asked[shard].append(udp[shard].send(get(keys[shard][0])))
                assert tcp[0][0].get(keys[0][0]) == udp[0].get(keys[0][0]) == b"v"
        receive(1)
    receive(2)


def test_clients_that_give_up_free_their_places_but_their_writes_are_kept(lab):
    daemon = lab.belayd(shards=3)
    keys = keys_by_shard(daemon, b"v")
    first, writer, *readers = (tcp_client_of(daemon, 0) for _ in range(8))
    healthy = tcp_client_of(daemon, 0)

    def open_connections():
        return daemon.control("shards")["shards"][0]["connections"]

    before = open_connections()
    with stalled_shard(daemon, STALLED):
        first.send(get(keys[STALLED][0]))
        daemon.wait_for_stat("stalled_shards")
        healthy.send(get(keys[0][0]) + get(keys[STALLED][0]) * 200)
        assert healthy.read_reply() == hit(keys[0][0], b"v")
        writer.send(b"delete %b noreply\r\n" % keys[STALLED][0])
        for client in readers:
            client.send(get(keys[STALLED][0]))
        for client in (writer, *readers):
            client.close()
        wait_until(lambda: open_connections() == before - len(readers), "the readers to go")
    wait_until(lambda: daemon.tcp().get(keys[STALLED][0]) is None, "the delete")
