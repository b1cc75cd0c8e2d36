"""-Z: the stream, versions, client certificates and their renewal."""

import random
import socket
import ssl
import threading

import pytest
from harness import TRANSPORTS, program, set_command, value_reply
from harness.access import Authority, logged_in, written

TENANTS = "[tenant web]\nprefix = web:\n"
VERSIONS = [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3]
FAILURES = (ssl.SSLError, ConnectionError, EOFError)


@pytest.fixture
def authority(lab):
    return Authority(lab)


def serial(client):
    return client.socket.getpeercert()["serialNumber"]


@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.threads
def test_values_of_every_size(lab, authority, transport):
    daemon = lab.belayd(*authority.flags(), "-I", "4m", transport=transport, shards=2)
    chance = random.Random(1)
    for version in VERSIONS:
        client = authority.connect(daemon, version=version)
        values = {b"k%d" % n: chance.randbytes(n) for n in (0, 1, 16383, 16385, 300_000, 3 << 20)}
        for key, value in values.items():
            client.set(key, value)
        assert client.get_many(list(values) * 2) == values
    assert client.stats("settings")["ssl_enabled"] == "yes"


def test_records_of_any_size_and_a_client_that_reads_late(lab, authority):
    daemon = lab.belayd(*authority.flags(), shards=2)
    client, value = authority.connect(daemon), b"v" * 100_000
    client.set("big", value)
    for byte in set_command("k", "slow") * 20:
        client.send(bytes([byte]))
    client.send("get big k\r\n" * 200 + "quit\r\n")
    hits = value_reply("big", value) + value_reply("k", "slow") + b"END\r\n"
    assert client.read_to_close() == b"STORED\r\n" * 20 + hits * 200


def test_writes_before_a_close_are_executed(lab, authority):
    daemon = lab.belayd(*authority.flags("ssl_min_version=2"), shards=2)
    client = authority.connect(daemon, version=VERSIONS[0])
    for n in range(500):
        client.send(set_command(f"k{n}", "v", noreply=True))
    client.close()
    daemon.wait_for_stat("curr_items", 500)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_session_resumes_with_its_user(lab, authority, version):
    config = written(lab, TENANTS + "[user shop]\ncertificate = shop\nwrite = web\n")
    daemon = lab.belayd(*authority.flags("ssl_verify_mode=2"), "--login", "--config", config)
    context = authority.context(authority.issue("shop"), version)
    (first := authority.connect(daemon, context)).set("web:k", "v")
    second = authority.connect(daemon, context, first.socket.session)
    assert second.socket.session_reused and second.get("web:k") == b"v"
    assert b"access denied" in second.ask("delete k\r\n")


def test_versions_and_ciphers(lab, authority):
    cipher = "ECDHE-ECDSA-CHACHA20-POLY1305"
    daemon = lab.belayd(*authority.flags(f"ssl_ciphers={cipher}"))
    assert authority.connect(daemon, version=VERSIONS[0]).socket.cipher()[0] == cipher
    old = "openssl", "s_client", "-tls1_1", "-cipher", "DEFAULT:@SECLEVEL=0"
    assert "alert protocol version" in daemon.client.run(*old, daemon.endpoint, check=False).stderr
    strict = lab.belayd(*authority.flags("ssl_min_version=3"))
    with pytest.raises(FAILURES):
        authority.connect(strict, version=VERSIONS[0])
    assert authority.connect(strict).socket.version() == "TLSv1.3"


def test_plain_text_is_refused_but_on_a_notls_listener(lab, authority):
    daemon = lab.belayd(*authority.flags(), "-l", "127.0.0.1,notls:127.0.0.2")
    daemon.tcp("127.0.0.2").set("k", "v")
    assert authority.connect(daemon).get("k") == b"v"
    (plain := daemon.tcp()).send("get k\r\n")
    assert b"VALUE" not in plain.read_to_close()
    daemon.process.wait_for_log(r"handshake.*127\.0\.0\.1")
    assert daemon.stats()["ssl_handshake_errors"] == 1
    with pytest.raises(ConnectionRefusedError):
        daemon.udp().get("k")


@pytest.mark.parametrize("mode", [0, 1, 2, 3])
def test_verify_modes_go_as_in_memcached(lab, authority, mode):
    flags = authority.flags(f"ssl_verify_mode={mode}")
    identities = None, authority.issue("client"), Authority(lab).issue("client")

    def is_served(server, identity):
        try:
            return authority.connect(server, identity=identity).get("k") is None
        except FAILURES:
            return False

    ours, theirs = (
        [is_served(server, identity) for identity in identities]
        for server in (lab.belayd(*flags), lab.memcached(*flags, "-U", 0))
    )
    assert ours == theirs == [mode < 2, True, mode == 0]


def test_a_certificates_name_is_a_login(lab, authority):
    users = "[user shop]\ncertificate = spiffe://example/shop\nwrite = web\n"
    flags = "--config", written(lab, TENANTS + users), "-Y", written(lab, "ann:pw\n")
    daemon = lab.belayd(*authority.flags("ssl_verify_mode=1"), *flags)
    identity = authority.issue("x", "DNS:other.example,URI:spiffe://example/shop")
    shop = authority.connect(daemon, identity=identity)
    shop.set("web:k", "v")
    assert b"access denied" in shop.ask(set_command("k", "v"))
    for other in (None, authority.issue("shop"), authority.issue("ann")):
        client = authority.connect(daemon, identity=other)
        assert b"unauthenticated" in client.ask("get web:k\r\n")
        assert logged_in(client, "ann", "pw").get("web:k") == b"v"
    daemon.control("user.remove", name="shop")
    assert shop.read_to_close() == b""


def test_certificates_refresh_and_a_bad_one_leaves_the_old(lab, authority):
    identity = authority.issue()
    daemon = lab.belayd(*authority.flags(identity=identity), shards=2)
    old, certificate = authority.connect(daemon), identity.read_text().partition("-----BEGIN P")[0]
    other_key = "".join(authority.issue().read_text().partition("-----BEGIN P")[1:])
    for bad in ("", "garbage", certificate, certificate + other_key):
        identity.write_text(bad)
        assert b"ERROR" in old.ask("refresh_certs\r\n")
        assert serial(authority.connect(daemon)) == serial(old)
    authority.issue().replace(identity)
    assert old.ask("refresh_certs\r\n") == b"OK\r\n"
    assert {serial(authority.connect(daemon)) == serial(old) for _ in range(8)} == {False}
    assert old.stats()["time_since_server_cert_refresh"] < 30


def test_a_handshake_has_a_deadline(lab, authority):
    daemon = lab.belayd(*authority.flags(), "--login-timeout", "1s")
    served, silent, slow = authority.connect(daemon), daemon.tcp(), daemon.tcp()
    slow.send(b"\x16\x03\x01\x02\x00\x01")
    assert silent.read_to_close() == slow.read_to_close() == b""
    assert served.stats()["login_timeouts"] == 2


@pytest.mark.threads
def test_handshakes_that_break_off_beside_reloads(lab, authority):
    daemon = lab.belayd(*authority.flags(), shards=2)
    steady, context = authority.connect(daemon), authority.context()
    hello = ssl.MemoryBIO()
    with pytest.raises(ssl.SSLWantReadError):
        context.wrap_bio(ssl.MemoryBIO(), hello, server_hostname="x").do_handshake()
    hello, chance = hello.read(), random.Random(1)
    quitters = [daemon.tcp() for _ in range(200)]

    def break_off():
        for quitter in quitters:
            quitter.send(hello[: chance.choice([len(hello), chance.randrange(len(hello))])])
            quitter.socket.shutdown(socket.SHUT_RDWR)

    (thread := threading.Thread(target=break_off)).start()
    for _ in range(20):
        assert steady.ask("refresh_certs\r\n") == b"OK\r\n"
        (client := authority.connect(daemon, context)).set("k", "v")
        client.close()
    thread.join()
    daemon.process.wait_for(lambda: daemon.stats()["curr_connections"] == 1, "the rest to close")


@pytest.mark.parametrize(
    "option, words",
    [
        ("ssl_key=/absent", "cannot read ssl_key /absent"),
        ("ssl_ciphers=NONSENSE", "ssl_ciphers NONSENSE"),
        ("ssl_ca_cert=/etc/passwd", "ssl_ca_cert /etc/passwd"),
    ],
)
def test_what_cannot_work_stops_the_start(lab, authority, option, words):
    flags = *authority.flags(option), "--control", lab.new_path("sock")
    done = lab.local.run(program("belayd"), *flags, check=False)
    assert done.returncode == 1 and words in done.stderr
