"""-Y, -S and --login: who gets in, and how users change while the daemon runs."""

import json
import re
import signal

import pytest
from binary_frames import Op, frame, read_response
from harness import ControlError, program, set_command, wait_until
from harness.access import REFUSED, STORED, hashed, logged_in, try_login, written

PASSWORDS = "ann:secret\nbob:hunter:2\n"
UNAUTHENTICATED = b"CLIENT_ERROR unauthenticated\r\n"
TENANTS = "[tenant web]\nprefix = web:\n[tenant pay]\nprefix = pay:\n"


def plain(user, password, opcode=Op.SASL_AUTH):
    return frame(opcode, b"PLAIN", f"\0{user}\0{password}".encode())


def ask(client, request):
    client.send(request)
    return read_response(client.read)


def belayctl(daemon, *words, **options):
    return daemon.host.run(program("belayctl"), "--socket", daemon.control_path, *words, **options)


def configured(lab, text, *flags, **options):
    return lab.belayd("--config", written(lab, TENANTS + text), *flags, **options)


TEXT_EXCHANGES = [
    ["get k\r\n", "version\r\n", "mg key v\r\n", "stats\r\n", "flush_all\r\n", "set k 0 0\r\n"],
    [set_command("x", "ann wrong"), "get k\r\n", set_command("x", "ann secret"), "get k\r\n"],
    [set_command("x", "nobody secret"), set_command("x", "ann secre"), "mg k v\r\n"],
    [set_command("x", "ann secrets"), set_command("x", "Ann secret"), set_command("x", "ann")],
    [set_command("x", "bob hunter:2"), set_command("k", "ann secret"), "get k\r\n", "mn\r\n"],
    ["set x y z 10\r\nann secret\r\n", "delete absent\r\n"],
    ["set x 0 0 10\r\nann secretXX", "get k\r\n"],
]


def test_text_logins_go_as_in_memcached(lab):
    path = written(lab, PASSWORDS)

    def transcript(server):
        replies = [
            [c.ask(line) for line in lines] for lines in TEXT_EXCHANGES for c in [server.tcp()]
        ]
        stats = logged_in(server.tcp(), "ann", "secret").stats()
        return replies, stats["auth_cmds"], stats["auth_errors"]

    assert transcript(lab.belayd("-Y", path)) == transcript(lab.memcached("-Y", path, "-U", 0))


SASL_EXCHANGES = [
    [frame(Op.SASL_LIST, opaque=7), plain("ann", "secret"), frame(Op.GET, b"k"), frame(Op.NOOP)],
    [plain("ann", "wrong"), plain("nobody", "secret"), plain("ann", "secret"), frame(Op.NOOP)],
    [frame(Op.SASL_AUTH, b"CRAM-MD5", b"x"), frame(Op.SASL_AUTH, b"PLAIN", b"no nul")],
    [frame(Op.GET, b"k", opaque=9)],
    [frame(Op.NOOP)],
    [plain("ann", "secret"), plain("ann", "wrong"), frame(Op.FLUSH)],
]


def test_sasl_logins_go_as_in_memcached(lab):
    database = lab.new_path("db")
    lab.local.run("saslpasswd2", "-a", "memcached", "-f", database, "-cp", "ann", input="secret")
    (lab.directory / "memcached.conf").write_text(f"mech_list: plain\nsasldb_path: {database}\n")
    ours = lab.belayd("-S", env={"MEMCACHED_SASL_PWDB": str(written(lab, "ann:secret\n"))})
    theirs = lab.memcached("-S", "-U", 0, env={"SASL_CONF_PATH": str(lab.directory)})

    def transcript(server):
        replies = [
            [ask(c, one) for one in frames] for frames in SASL_EXCHANGES for c in [server.tcp()]
        ]
        stranger = server.tcp()
        version = ask(stranger, frame(Op.VERSION)).status
        stranger.send(frame(Op.GET, b"k") + frame(Op.NOOP))
        return replies, version, stranger.read_to_close()

    assert transcript(ours) == transcript(theirs)


@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_commands_behind_a_login_wait_for_it(lab, transport):
    users = f"[user ann]\npassword = {hashed('secret')}\nwrite = web\n"
    daemon = configured(lab, users, "--login", shards=2, transport=transport)
    client, rest = daemon.tcp(), set_command("web:k", "v") + b"get web:k\r\n"
    client.send(set_command("x", "ann wrong") + b"get web:k\r\n")
    assert client.exchange(set_command("x", "ann secret") + rest) == (
        REFUSED + UNAUTHENTICATED + STORED * 2 + b"VALUE web:k 0 1\r\nv\r\nEND\r\n"
    )
    binary = daemon.tcp()
    assert ask(binary, plain("ann", "secret") + frame(Op.GET, b"web:k")).status == 0
    assert read_response(binary.read).value == b"v"


def test_a_stranger_has_a_deadline_and_a_small_buffer(lab):
    daemon = lab.belayd("-Y", written(lab, PASSWORDS), "-S", "--login-timeout", "300ms")
    user, silent = logged_in(daemon.tcp(), "ann", "secret"), daemon.tcp()
    assert silent.read_to_close() == b""
    assert user.get("k") is None and daemon.stats()["login_timeouts"] == 1
    huge = frame(Op.SASL_AUTH, b"PLAIN", b"x" * 100_000)[:100]
    for start in (b"x" * 3000, b"set x 0 0 100000\r\n", huge):
        client = daemon.tcp()
        client.send(start)
        client.read_to_close()
    assert daemon.stats()["login_timeouts"] == 1


def test_failures_are_counted_and_logged_seldom_and_without_the_password(lab):
    daemon = lab.belayd("-Y", written(lab, PASSWORDS), "-vv")
    client = daemon.tcp()
    for _ in range(2000):
        assert try_login(client, "ann", "guess4711") == REFUSED
    logged_in(client, "ann", "secret")
    assert [client.stats()[name] for name in ("auth_cmds", "auth_errors")] == [2001, 2000]
    daemon.process.wait_for_log(r"login.*127\.0\.0\.1")
    shown = daemon.process.log + json.dumps([daemon.control(c) for c in ("config", "user.list")])
    assert len(re.findall(r"login.*127\.0\.0\.1", shown)) < 5
    assert not re.search("guess4711|secret|hunter", shown)


@pytest.mark.parametrize("way", ["signal", "belayctl", "refresh_certs"])
def test_the_password_file_reloads_and_a_bad_one_changes_nothing(lab, way):
    daemon = lab.belayd("-Y", path := written(lab, PASSWORDS), shards=2)
    ann, bob = logged_in(daemon.tcp(), "ann", "secret"), logged_in(daemon.tcp(), "bob", "hunter:2")

    def reload(text):
        path.write_text(text)
        if way == "signal":
            return daemon.process.send_signal(signal.SIGHUP)
        if way == "belayctl":
            return belayctl(daemon, "reload", check=False).returncode == 0
        return ann.ask("refresh_certs\r\n") == b"OK\r\n"

    assert not reload("ann:new\nsecret\n")
    daemon.process.wait_for_log(f"{path}:2: it is not USER:PASSWORD")
    assert try_login(daemon.tcp(), "ann", "new") == REFUSED and bob.get("k") is None
    assert reload("ann:new\nann:newer\n") is not False
    assert bob.read_to_close() == b"" and ann.get("k") is None
    for password in ("new", "newer"):
        wait_until(lambda: try_login(daemon.tcp(), "ann", password) == STORED, "the new password")
    wait_until(lambda: try_login(daemon.tcp(), "ann", "secret") == REFUSED, "the old to go")


@pytest.mark.parametrize(
    "text", ["ann:pw", "\ufeffann:pw\r\n\r\nb:c\r\n", "b:c\rann:pw\r", " \nann:pw\n"]
)
def test_password_files_from_any_editor(lab, text):
    logged_in(lab.belayd("-Y", written(lab, text)).tcp(), "ann", "pw")


@pytest.mark.parametrize(
    "text, words",
    [
        ("", "no USER:PASSWORD"),
        ("ann:\n", ":1: the password is empty"),
        ("a:b\n:pw\n", ":2: it is not USER:PASSWORD"),
        ("ann:pw\n".encode("utf-16"), "UTF-8"),
    ],
)
def test_a_bad_password_file_stops_the_start(lab, text, words):
    flags = "-Y", written(lab, text), "--control", lab.new_path("sock")
    for extra in ([], ["--check"]):
        done = lab.local.run(program("belayd"), *flags, *extra, check=False)
        assert done.returncode and words in done.stdout + done.stderr


@pytest.mark.threads
def test_belayctl_manages_users(lab):
    daemon = configured(lab, "", "--login", shards=2)
    belayctl(daemon, "user", "add", "ann", "--write", "web", "--ask-password", input="one\n")
    ann = logged_in(daemon.tcp(), "ann", "one")
    ann.set("web:k", "v")
    assert re.search(r"ann +hash .* web", belayctl(daemon, "user", "list").stdout)

    belayctl(daemon, "user", "set", "ann", "--read", "web", "--write", "pay")
    assert ann.get("web:k") == b"v" and b"access denied" in ann.ask("delete web:k\r\n")
    belayctl(daemon, "user", "set", "ann", "--password-file", written(lab, "two\n"))
    assert try_login(daemon.tcp(), "ann", "one") == REFUSED
    logged_in(daemon.tcp(), "ann", "two").set("pay:k", "v")
    assert "must exist" in belayctl(daemon, "tenant", "remove", "pay", check=False).stderr

    belayctl(daemon, "user", "remove", "ann")
    assert ann.read_to_close() == b"" and try_login(daemon.tcp(), "ann", "two") == REFUSED


@pytest.mark.parametrize(
    "fields, words",
    [
        ({"password": "plain4711", "write": "web"}, "Argon2id"),
        ({"write": "wbe"}, "'wbe'"),
        ({"udp": "192.0.2.0/24"}, "needs tenants"),
        ({"udp": "192.0.2.0/33", "read": "web"}, "from 0 to 32"),
        ({"certificate": "shop", "read": "web"}, "ssl_verify_mode"),
    ],
)
def test_a_bad_user_is_refused(lab, fields, words):
    daemon = configured(lab, "", "--login")
    with pytest.raises(ControlError, match=words) as refusal:
        daemon.control("user.add", name="ann", **fields)
    assert "plain4711" not in refusal.value.message + daemon.process.log
    assert daemon.control("user.list")["users"] == []


def test_a_user_of_the_password_file_can_be_bound_and_never_unbound_by_removal(lab):
    daemon = configured(lab, "", "-Y", written(lab, PASSWORDS))
    ann = logged_in(daemon.tcp(), "ann", "secret")
    ann.set("pay:k", "v")
    daemon.control("user.set", name="ann", write="web")
    assert ann.get("pay:k") is None
    with pytest.raises(ControlError, match="password file"):
        daemon.control("user.remove", name="ann")
    with pytest.raises(ControlError, match="password file"):
        daemon.control("reload")
    assert ann.get("pay:k") is None


def test_a_realm_that_is_not_this_hosts_unbinds_nobody(lab):
    env = {"MEMCACHED_SASL_PWDB": str(written(lab, "ann@old-host:secret\n"))}
    daemon = configured(lab, "[user ann]\nwrite = web\n", "-S", env=env)
    client = daemon.tcp()
    assert ask(client, plain("ann@old-host", "secret")).status == 0x20
    assert ask(client, plain("ann", "secret")).status == 0
    assert ask(client, frame(Op.GET, b"pay:k")).status == 0x20


@pytest.mark.threads
def test_guesses_at_one_password_hold_up_neither_shards_nor_other_users(lab):
    users = "".join(f"[user {n}]\npassword = {hashed(n)}\nwrite = web\n" for n in ("ann", "bob"))
    daemon = configured(lab, users, "--login", "--login-timeout", "1m", shards=2)
    guessers = [daemon.tcp() for _ in range(20)]
    for guesser in guessers:
        guesser.send(set_command("x", "ann guess") * 50)
    daemon.wait_for_stat("auth_errors")
    logged_in(daemon.tcp(), "bob", "bob").set("web:k", "v")
    assert daemon.stats()["auth_errors"] < 500


@pytest.mark.parametrize("flags", [["-S"], ["--login"], ["--login", "-p", 11299]])
def test_udp_is_off_unless_it_is_asked_for(lab, flags):
    assert "udp" not in lab.belayd(*flags).process.wait_for_log("ready.*")[0].lower()


@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_udp_is_granted_by_subnet_and_tenant(lab, transport):
    daemon = configured(lab, "", "-Y", written(lab, PASSWORDS), "-U", 11211, transport=transport)
    admin, udp = logged_in(daemon.tcp(), "ann", "secret"), daemon.udp()
    for key in ("web:k", "pay:k"):
        admin.set(key, "v")
    udp.send("get web:k\r\n")
    udp.send(set_command("x", "ann secret"))
    daemon.wait_for_stat("drop_no_user", 2)

    source = udp.socket.getsockname()[0]
    daemon.control("user.add", name="wide", udp=f"{source.split('.')[0]}.0.0.0/8", read="pay")
    assert udp.get_many(["web:k", "pay:k"]) == {b"pay:k": b"v"}
    daemon.control("user.add", name="narrow", udp=source, write="web")
    assert (udp.get("web:k"), udp.get("pay:k")) == (b"v", None)
    assert b"access denied" in udp.ask("delete pay:k\r\n")
    assert udp.ask("flush_all\r\n") == b"OK\r\n"
    assert admin.get_many(["web:k", "pay:k"]) == {b"pay:k": b"v"}
