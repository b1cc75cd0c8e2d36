"""Real clients, and Belay's own tools, with logins and TLS."""

import json

import pylibmc
import pymemcache
import pytest
from harness import program
from harness.access import SERVER_NAME, Authority, logged_in, written

PASSWORD = {"BELAY_PASSWORD": "secret"}
DALLI = """
require "dalli"
require "openssl"
Dalli.logger.level = Logger::FATAL
context = OpenSSL::SSL::SSLContext.new
context.set_params(ca_file: ARGV[1], verify_hostname: false)
options = {socket_timeout: 30, username: "ann", ssl_context: context}
cache = Dalli::Client.new(ARGV[0], options.merge(password: "secret"))
cache.set("k", "v" * 100_000, 0, compress: false)
p cache.get("k").size, cache.get("absent")
begin
  Dalli::Client.new(ARGV[0], options.merge(password: "wrong")).get("k")
rescue Dalli::DalliError
  puts "refused"
end
"""


@pytest.fixture(scope="module")
def authority(module_lab):
    return Authority(module_lab)


@pytest.fixture(scope="module")
def logins(module_lab):
    return "-Y", written(module_lab, "ann:secret\n"), "-S"


@pytest.fixture(scope="module", params=["sockets", "af_xdp"])
def daemon(module_lab, authority, logins, request):
    return module_lab.belayd(*authority.flags(), *logins, shards=2, transport=request.param)


def test_pymemcache(daemon, authority):
    context = authority.context()
    context.check_hostname = False
    with daemon.client.entered():
        address = daemon.address, daemon.port
        cache = pymemcache.Client(address, tls_context=context, timeout=30)
        with pytest.raises(pymemcache.MemcacheClientError, match="unauthenticated"):
            cache.get("k")
        assert cache.set("login", "ann secret", expire=-1, noreply=False)
        values = {f"key{n}": b"%d" % n * 50 for n in range(1000)}
        assert cache.set_many(values) == [] and cache.get_many(values) == values
        cache.quit()


def test_dalli(lab, daemon, authority):
    """From release 5 it has no login, and then only its TLS is tried."""
    logs_in = int(lab.local.run("ruby", "-rdalli", "-e", "p Dalli::VERSION.to_i").stdout) < 5
    server = daemon if logs_in else lab.belayd(*authority.flags())
    done = server.client.run("ruby", "-e", DALLI, server.endpoint, authority.path)
    assert done.stdout.split() == ["100000", "nil"] + ["refused"] * logs_in


@pytest.mark.parametrize("transport", ["sockets", "af_xdp"])
def test_pylibmc(lab, logins, transport):
    daemon = lab.belayd(*logins, transport=transport)
    with daemon.client.entered():
        right, wrong = (
            pylibmc.Client([daemon.endpoint], binary=True, username="ann", password=password)
            for password in ("secret", "wrong")
        )
        assert right.set("k", [1, 2]) and right.get_multi(["k", "absent"]) == {"k": [1, 2]}
        with pytest.raises(pylibmc.Error):
            wrong.set("k", 3)


@pytest.mark.parametrize("version", ["-tls1_2", "-tls1_3"])
def test_openssl(daemon, authority, version):
    words = "-quiet", "-crlf", "-verify_return_error", "-CAfile", authority.path, daemon.endpoint
    typed = "set x 0 0 10\nann secret\nversion\nquit\n"
    done = daemon.client.run("openssl", "s_client", version, *words, input=typed)
    assert done.stdout.split() == ["STORED", "VERSION", "1.6.18"]


def secure(authority):
    return "--user", "ann", "--ca", authority.path, "--tls-name", SERVER_NAME


@pytest.mark.parametrize("way", [[], ["--sasl"]])
def test_probes(daemon, authority, way):
    def probe(*words, flags=secure(authority), env=PASSWORD, **options):
        argv = program("belayctl"), *words, "--server", daemon.endpoint, *way, *flags
        return daemon.client.run(*argv, env=env, **options)

    probe("set", "probed", "4711")
    assert "4711" in probe("get", "probed").stdout
    probe("delete", "probed")
    assert probe("get", "probed", check=False).returncode == 2
    wrong = probe("get", "k", env={"BELAY_PASSWORD": "guess"}, check=False)
    assert wrong.returncode and "login" in wrong.stderr and "guess" not in wrong.stderr
    for flags in (["--user", "ann", "--tls"], [*secure(authority)[:-1], "other.example"]):
        assert "certificate" in probe("get", "k", flags=flags, check=False).stderr


def test_a_local_probe_needs_only_the_password(lab, authority, logins):
    daemon = lab.belayd(*authority.flags(), *logins)
    belayctl = program("belayctl"), "--socket", daemon.control_path
    assert "--user" in lab.local.run(*belayctl, "set", "k", "v", check=False).stderr
    lab.local.run(*belayctl, "set", "k", "v", "--user", "ann", input="secret\n")
    assert logged_in(authority.connect(daemon), "ann", "secret").get("k") == b"v"


def test_a_copy_from_a_memcached_with_a_login_and_tls(lab, authority, logins):
    source = lab.memcached(*authority.flags(), *logins[:2], "-U", 0)
    logged_in(authority.connect(source), "ann", "secret").set("k", "v" * 50_000)
    daemon = lab.belayd()
    load = "--socket", daemon.control_path, "load", "--from", source.endpoint
    lab.local.run(program("belayctl"), *load, *secure(authority), env=PASSWORD)
    assert daemon.tcp().get("k") == b"v" * 50_000


@pytest.mark.parametrize("protocol, size", [("text", 32), ("meta", 100_000), ("binary", 4096)])
def test_belay_bench(daemon, authority, protocol, size):
    load = f"--tcp --protocol {protocol} --value-size {size} --keys 100 --operations 2000".split()
    argv = program("belay-bench"), "--server", daemon.endpoint, *load, *secure(authority), "--json"
    result = json.loads(daemon.client.run(*argv, env=PASSWORD).stdout)
    assert (result["gets"], result["misses"], result["wrong"]) == (2000, 0, 0)
