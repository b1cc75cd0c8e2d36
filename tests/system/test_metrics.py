"""The Prometheus endpoint and DPDK's telemetry."""

import http.client
import json
import os
import re
import socket

import pytest

from harness import PATIENCE, ROOT, program
from harness.checks import fill
from harness.faults import stalled_shard

GET = b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n"


def start(lab, **options):
    port = lab.local.free_port() + 1000
    daemon = lab.belayd("--metrics", f"127.0.0.1:{port}", shards=2, **options)
    daemon.metrics_port = port
    return daemon


def connect(daemon):
    connection = daemon.host.socket()
    connection.connect(("127.0.0.1", daemon.metrics_port))
    return connection


def web_client(daemon):
    client = http.client.HTTPConnection("localhost", timeout=PATIENCE)
    client.sock, client.auto_open = connect(daemon), False
    return client


def fetch(client, path="/metrics", method="GET"):
    client.request(method, path)
    response = client.getresponse()
    return response.status, response.read().decode()


def samples(client):
    status, text = fetch(client)
    assert status == 200
    return {name: float(value) for name, value in re.findall(r"^(belay\S+) (\S+)$", text, re.M)}


def test_the_metrics_pass_promtool_and_are_those_of_the_manual(lab):
    daemon = start(lab, transport="af_packet")
    daemon.control("tenant.add", name="web", prefix='"\\')
    fill(daemon)
    _, text = fetch(web_client(daemon))
    assert lab.local.run("promtool", "check", "metrics", input=text).stderr == ""
    manual = (ROOT / "docs/metrics.md").read_text()
    documented = set(re.findall(r"`(belay_\w+)[{`]", manual)) - {"belay_version"}
    assert set(re.findall(r"^# TYPE (belay_\w+)", text, re.M)) == documented
    assert all(re.search(f"^{name}", text, re.M) for name in documented)


def test_each_scrape_is_fresh_on_one_connection(lab):
    daemon = start(lab)
    daemon.control("tenant.add", name="web", prefix="web:", reserve="1M")
    values, client = fill(daemon, prefix=b"web"), web_client(daemon)
    for rounds in 1, 2, 3:
        daemon.tcp().get_many([*values, "absent"])
        now = samples(client)
        assert now["belay_get_hits_total"] == rounds * len(values)
        assert now['belay_tenant_hits_total{tenant="web"}'] == rounds * len(values)
        assert now['belay_tenant_misses_total{tenant="default"}'] == rounds
    assert now['belay_tenant_reserve_bytes{tenant="web"}'] == 1 << 20
    assert now['belay_shard_items{shard="0"}'] + now['belay_shard_items{shard="1"}'] == len(values)
    assert fetch(web_client(daemon), "/")[0] == 404
    assert fetch(web_client(daemon), method="DELETE")[0] == 405


def test_memory_and_the_causes_of_misses(lab):
    daemon = start(lab)
    client, keys = daemon.tcp(), list(fill(daemon, 100))
    client.exchange(b"".join(b"delete %b\r\n" % key for key in keys[:30]))
    client.get_many([*keys, "absent"])
    series = 'belay_tenant_miss_causes_total{{tenant="default",cause="{}"}}'
    for expected in [0, 0, 30, 1], [0, 0, 0, 0]:
        now = samples(web_client(daemon))
        causes = [now[series.format(c)] for c in ("evicted", "expired", "deleted", "never_seen")]
        assert causes == expected
        client.ask("stats reset\r\n")
    uses = [value for name, value in now.items() if name.startswith("belay_memory_bytes")]
    assert len(uses) == 7 and sum(uses) == now["belay_limit_maxbytes"]
    assert now['belay_memory_bytes{use="items"}'] == now["belay_bytes"] > 0
    assert now["belay_resident_bytes"] == pytest.approx(daemon.process.resident_bytes(), rel=0.2)


def test_slow_and_rude_scrapers_hold_up_nobody(lab):
    daemon = start(lab)
    for _ in range(5):
        connect(daemon).sendall(GET * 200)
        connect(daemon).sendall(GET[:20])
    for request in [GET, b"\xff\0\r\n\r\n", GET[:9]] * 30:
        with connect(daemon) as rude:
            rude.sendall(request)
    daemon.control("memory", size="32M")
    assert samples(web_client(daemon))["belay_limit_maxbytes"] == 32 << 20


def test_idle_connections_cannot_lock_a_scraper_out(lab):
    daemon = start(lab)
    idle = [connect(daemon) for _ in range(100)]
    assert samples(web_client(daemon))["belay_threads"] == 2
    assert idle[0].recv(1) == b""


def test_a_stalled_shard_shows(lab):
    daemon = start(lab)
    with stalled_shard(daemon, 1):
        now = samples(web_client(daemon))
    assert [now[f'belay_shard_stalled{{shard="{n}"}}'] for n in (0, 1)] == [0, 1]


def test_a_metrics_port_in_use(lab):
    flags = ["-p", lab.local.free_port(), "--control", lab.new_path("sock")]
    port = start(lab).metrics_port
    done = lab.local.run(program("belayd"), *flags, "--metrics", port, check=False)
    assert done.returncode == 1 and f"metrics on port {port}" in done.stderr


@pytest.mark.threads
def test_dpdks_telemetry_has_the_counters(lab):
    daemon = lab.belayd(shards=2, env={"XDG_RUNTIME_DIR": str(lab.directory)})
    base = lab.directory if os.geteuid() else "/var/run"
    directory = f"{base}/dpdk/belayd-{daemon.process.pid}"
    daemon.tcp().get_many(fill(daemon))
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as telemetry:
        telemetry.settimeout(PATIENCE)
        telemetry.connect(f"{directory}/dpdk_telemetry.v2")
        size = json.loads(telemetry.recv(1024))["max_output_len"]
        telemetry.send(b"/belay/stats")
        counters = json.loads(telemetry.recv(size))["/belay/stats"]
    assert counters["get_hits"] == 64 and counters["drop_bad_checksum"] == 0
    daemon.process.stop()
    assert not os.path.exists(directory)


def test_latency_shows_a_stall_and_a_reset_zeroes_every_counter(lab):
    daemon = start(lab)
    web, name = web_client(daemon), "belay_request_duration_seconds"
    daemon.control("tenant.add", name="keys", prefix="key:")
    keys, tcp = [*fill(daemon), *(b"key:absent%d" % n for n in range(500))], daemon.tcp()
    tcp.get_many(keys)
    before = samples(web)
    assert before[name + "_count"] == before[name + '_bucket{le="+Inf"}'] == 65 + len(keys)

    # Of several clients, some reach the shard that runs, and wait there for the other.
    clients = [daemon.udp() for _ in range(20)]
    with stalled_shard(daemon, 1):
        asked = [udp.send(b"get %b\r\n" % b" ".join(keys[:64])) for udp in clients]
        daemon.wait_for_stat("stalled_shards")
    for udp, request in zip(clients, asked):
        udp.receive(request)
    after = samples(web)
    assert after[name + "_count"] - after[name + '_bucket{le="0.524288"}'] >= 64
    assert after[name + "_sum"] - before[name + "_sum"] > 32

    tcp.get_many(keys)
    assert tcp.ask("stats reset\r\n") == b"RESET\r\n"
    tcp.get(keys[0])
    counted = {n: v for n, v in samples(web).items() if v and re.search(r"_total\b", n)}
    assert counted.pop('belay_tenant_hits_total{tenant="keys"}') == 1
    assert counted.pop("belay_get_hits_total") == counted.pop("belay_cmd_get_total") == 1
    assert not [n for n in counted if not re.search("shard_|bytes_|plans|class_hits|yields", n)]
