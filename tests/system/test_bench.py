"""belay-bench against right servers on every transport, and against servers that misbehave."""

import json
import os
import re
import signal
import socket
import socketserver
import threading

import pytest
from harness import need_privilege, program, value_reply, wait_until

WRONG, LOST, BAD_OPTION = 2, 3, 64
PATIENT = ("--timeout", "30s")


def bench(host, *flags, status=0, **options):
    done = host.run(program("belay-bench"), "--json", *flags, check=False, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return json.loads(done.stdout)


def against(server, *flags, **options):
    return bench(server.client, "--server", server.endpoint, *PATIENT, *flags, **options)


@pytest.mark.parametrize("transport", ["--udp", "--tcp"])
@pytest.mark.parametrize("kind", ["memcached", "belayd"])
def test_counts_agree_with_the_servers(lab, kind, transport):
    server = getattr(lab, kind)()
    mix = ("--etc", "--zipf", 0.9, "--sets", 0.2, "--multiget", 4, "--flows", 3, "--window", 8)
    result = against(server, transport, "--keys", 500, "--operations", 4000, *mix)
    stats = server.tcp().stats()
    assert result["gets"] == stats["get_hits"] == 4000 - result["sets"]
    assert stats["curr_items"] == 500 and stats["cmd_set"] == result["sets"] + 500
    assert result["replies"] == result["requests"] and result["misses"] == result["stray"] == 0
    assert 0 < result["p50_us"] <= result["p99_us"] <= result["p999_us"] <= result["max_us"]


def test_values_larger_than_socket_buffers(lab):
    flags = ("--tcp", "--value-size", "1000k", "--keys", 8, "--sets", 0.5, "--operations", 40)
    result = against(lab.memcached(), *flags)
    assert result["gets"] + result["sets"] == 40 and result["misses"] == 0


def test_fixed_rate_keeps_its_schedule(lab):
    result = against(lab.memcached(), "--tcp", "--no-fill", "--rate", "2k", "--duration", "200ms")
    assert result["requests"] + result["unsent"] >= 400 >= result["requests"]


def test_a_signal_ends_the_run_with_a_report(lab):
    server = lab.memcached()
    run = lab.local.spawn(
        *(program("belay-bench"), "--server", server.endpoint, "--rate", 100, "--keys", 5),
        *("--duration", "60s", *PATIENT),
        stop_codes={0},
    )
    run.wait_for(lambda: server.tcp().stats()["get_hits"], "a get")
    run.stop(signal.SIGINT)
    assert re.search(r"^latency p99\.9 +[\d.]+ .?s$", run.log, re.M)


def test_replay_looks_aside(lab):
    """Every key misses once, though its second request comes while the first is in flight."""
    trace = "".join(f"key{n // 2 % 300}\n" for n in range(3000))
    result = against(lab.memcached(), "--trace", "-", input=trace)
    assert (result["gets"], result["misses"], result["sets"]) == (3000, 300, 300)


def test_replay_of_a_workload_counts_by_tenant(lab):
    server = lab.memcached()
    result = against(server, "--workload", "six-tenants", "--operations", 5000)
    assert len(result["tenants"]) == 6
    assert sum(tenant["gets"] for tenant in result["tenants"]) == result["gets"] == 5000
    assert result["misses"] == server.tcp().stats()["get_misses"]


def test_dpdk_port_with_arp_and_fragments(lab):
    """The kernel is the peer here, so it judges every header and checksum."""
    wire = lab.wire()
    listen = ("-l", wire.client_ip, "-U", 11211, "-u", "root")
    server = wire.client.spawn("memcached", "-t", 1, *listen)
    lab.defer(server.kill)
    server.wait_for(lambda: wire.client.listening(11211), "memcached to listen")
    link = ("--nic", wire.devargs, "--ip", wire.server_ip, "--server", wire.client_ip)
    load = ("--value-size", 4000, "--keys", 20, "--operations", 100, "--window", 4)
    result = bench(wire.server, *link, *load, *PATIENT)
    assert (result["gets"], result["misses"]) == (100, 0)


def test_memif_clients_come_and_go(lab):
    need_privilege()
    memif = f"net_memif0,socket={lab.new_path('memif')},socket-abstract=no"
    lab.belayd("--nic", f"{memif},role=server", "--ip", "192.0.2.1/24")
    link = ("--nic", memif, "--ip", "192.0.2.2", "--server", "192.0.2.1")
    for fill in ((), ("--no-fill",)):
        result = bench(lab.local, *link, *fill, "--keys", 500, "--operations", 2000, *PATIENT)
        assert (result["gets"], result["misses"]) == (2000, 0)


@pytest.mark.plain
def test_a_memif_client_may_die_in_the_middle_of_a_burst(lab):
    """On one CPU, the thread that hears of the death pre-empts the shard wherever it is."""
    need_privilege()
    memif = f"net_memif0,socket={lab.new_path('memif')},socket-abstract=no"
    daemon = lab.belayd("--nic", f"{memif},role=server", "--ip", "192.0.2.1/24")
    for thread in os.listdir(f"/proc/{daemon.process.pid}/task"):
        os.sched_setaffinity(int(thread), {max(os.sched_getaffinity(0))})
    link = ("--nic", memif, "--ip", "192.0.2.2", "--server", "192.0.2.1", "--window", 512)
    load = ("--keys", 500, "--value-size", 1300, "--duration", "60s", *PATIENT)
    for _ in range(12):
        served = daemon.stats()["cmd_get"]
        client = lab.local.spawn(program("belay-bench"), *link, *load)
        daemon.wait_for_stat("cmd_get", served + 1000)
        client.kill()
        wait_until(lambda: not daemon.control("ports")["ports"][0]["link_up"], "its death")


@pytest.mark.threads
def test_shards_in_process(lab):
    need_privilege()
    flags = ("--in-process", 2, "--memory", "16M", "--keys", 2000, "--operations", 10001)
    result = bench(lab.local, *flags, *PATIENT)
    assert (result["gets"], result["misses"]) == (10001, 0)


class Faulty:
    """A small cache on UDP and TCP, whose `fault` rewrites the replies to gets 10, 20 and 30."""

    def __init__(self, lab, fault):
        self.fault, self.values, self.gets = fault, {}, 0
        self.deaf_to_sets = False
        self.client = lab.local
        port = lab.local.free_port()
        self.endpoint = f"127.0.0.1:{port}"
        with lab.local.entered():
            servers = [
                socketserver.UDPServer(("127.0.0.1", port), self.serve_datagram),
                socketserver.TCPServer(("127.0.0.1", port), self.serve_stream),
            ]
        for server in servers:
            threading.Thread(target=server.serve_forever, args=(0.01,)).start()
            lab.defer(server.server_close)
            lab.defer(server.shutdown)

    def answer(self, line, read_line):
        """The messages that answer a command."""
        command, key = line.split()[:2]
        if command == b"set" and self.deaf_to_sets:
            return []
        if command == b"set":
            self.values[key] = read_line()[:-2]
            return [b"STORED\r\n"]
        self.gets += 1
        reply = value_reply(key, self.values[key]) + b"END\r\n"
        return self.fault(self, key, reply) if self.gets in (10, 20, 30) else [reply]

    def serve_datagram(self, request, peer, _):
        datagram, sender = request
        lines = iter(datagram[8:].splitlines(keepends=True))
        for message in self.answer(next(lines), lambda: next(lines)):
            sender.sendto(datagram[:8] + message, peer)

    def serve_stream(self, connection, *_):
        with connection.makefile("rb") as stream:
            for line in stream:
                if not (messages := self.answer(line, stream.readline)):
                    return
                connection.sendall(b"".join(messages))


def flipped_bit(server, key, reply):
    return [reply[:-8] + bytes([reply[-8] ^ 1]) + reply[-7:]]


def other_keys_value(server, key, reply):
    other = next(value for name, value in server.values.items() if name != key)
    return [value_reply(key, other) + b"END\r\n"]


def cut_short(server, key, reply):
    return [value_reply(key, server.values[key][:-1]) + b"END\r\n"]


def nonsense(server, key, reply):
    return [b"HTTP/1.1 400 Bad Request\r\n"]


SMALL = ("--keys", 5, "--operations", 50, "--window", 1)


@pytest.mark.parametrize("transport", ["--udp", "--tcp"])
@pytest.mark.parametrize("fault", [flipped_bit, other_keys_value, cut_short, nonsense])
def test_wrong_replies_are_caught(lab, fault, transport):
    result = against(Faulty(lab, fault), transport, *SMALL, status=WRONG)
    assert (result["wrong"], result["gets"], result["lost"]) == (3, 47, 0)


def test_a_closed_connection_loses_its_replies(lab):
    result = against(Faulty(lab, lambda *_: []), "--tcp", *SMALL, status=LOST)
    assert (result["lost"], result["gets"]) == (3, 47)


def test_lost_datagrams_are_counted(lab):
    flags = (*SMALL, "--window", 4, "--timeout", "1s")
    result = against(Faulty(lab, lambda *_: []), *flags, status=LOST)
    assert result["lost"] >= 3 and result["lost"] + result["replies"] == 50


def test_a_lost_fill_does_not_make_older_values_wrong(lab):
    server = Faulty(lab, lambda server, key, reply: [reply])
    against(server, "--tcp", *SMALL)
    server.deaf_to_sets = True
    result = against(server, "--tcp", *SMALL, "--value-size", 50)
    assert (result["unfilled"], result["gets"]) == (5, 50)


def test_repeated_datagrams_are_counted(lab):
    result = against(Faulty(lab, lambda server, key, reply: [reply, reply]), *SMALL)
    assert (result["stray"], result["gets"]) == (3, 50)


def test_echo_wants_a_reflector(lab):
    reflector = lab.local.socket(socket.AF_INET, socket.SOCK_DGRAM)
    reflector.bind(("127.0.0.1", 0))
    endpoint = "{}:{}".format(*reflector.getsockname())
    thread = threading.Thread(
        target=lambda: [reflector.sendto(*reflector.recvfrom(99)) for _ in range(50)]
    )
    thread.start()
    assert bench(lab.local, "--server", endpoint, "--echo", *SMALL, *PATIENT)["replies"] == 50
    thread.join()
    assert against(lab.memcached(), "--echo", *SMALL, status=WRONG)["wrong"] == 50


def test_absent_and_silent_servers(lab):
    def complaint(*flags):
        done = lab.local.run(program("belay-bench"), "--server", endpoint, *flags, check=False)
        assert done.returncode == 1 and not done.stdout
        return done.stderr

    port = lab.local.free_port()
    endpoint = f"127.0.0.1:{port}"
    assert "over TCP: Connection refused" in complaint("--tcp")
    assert "over UDP: Connection refused" in complaint("--udp")
    lab.local.socket(socket.AF_INET, socket.SOCK_DGRAM).bind(("127.0.0.1", port))
    assert "does not answer" in complaint("--timeout", "20ms")
    assert "use TCP" in complaint("--value-size", "100k")


@pytest.mark.parametrize(
    "flags, complaint",
    [
        ("--widnow 4", "did you mean '--window'"),
        ("--rate fast", "'fast' is not a number"),
        ("--keys 1.5", "not a whole number"),
        ("--window 0", "from 1 to 32768"),
        ("--duration", "needs a value"),
        ("--server 127.0.0.1:70000", "--server: "),
        ("--tcp --udp", "only one of"),
        ("--nic net_null0", "--ip 192.0.2.2"),
        ("--workload etc --zipf 1", "--zipf does not go with a replay"),
        ("--prefix long-prefix: --key-size 10", "needs 20 bytes"),
    ],
)
def test_bad_options(lab, flags, complaint):
    done = lab.local.run(program("belay-bench"), *flags.split(), check=False)
    assert done.returncode == BAD_OPTION and complaint in done.stderr


@pytest.mark.parametrize("server", ["belayd", "memcached"])
@pytest.mark.parametrize("transport", ["--tcp", "--udp"])
@pytest.mark.parametrize("protocol", ["meta", "binary"])
def test_it_speaks_meta_and_binary(lab, server, transport, protocol):
    running = getattr(lab, server)()
    bench = (program("belay-bench"), "--json", "--server", running.endpoint, transport)
    load = ("--protocol", protocol, "--keys", 500, "--look-aside", "--multiget", 4, "--window", 4)
    result = json.loads(running.client.run(*bench, *load, "--operations", 4000).stdout)
    stats = running.tcp().stats()
    assert 400 < result["misses"] == stats["get_misses"] == stats["cmd_set"]
    running.tcp().set("key:000000000007", "x" * 32)
    done = running.client.run(*bench, *load, "--operations", 40_000, check=False)
    assert done.returncode == 2 and json.loads(done.stdout)["wrong"]


@pytest.mark.parametrize("keys, most_crossing", [(("--keys", 1), 0.05), (("--zipf", 0.99), 0.75)])
@pytest.mark.plain  # copies are refilled by the clock, so a slow build has more gets cross
def test_shards_in_turn_share_hot_keys_evenly(lab, keys, most_crossing):
    load = ("--in-process", 16, "--one-thread", "--keys", "20k", *keys, "--operations", "1M")
    done = lab.private_host().run(program("belay-bench"), "--json", "--timeout", "30s", *load)
    result = json.loads(done.stdout)
    assert result["crossing_share"] < most_crossing and result["busiest_shard"] < 1.5
