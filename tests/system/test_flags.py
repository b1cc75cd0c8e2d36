"""belayd's command line, and memcached's meanings for it."""

import pathlib
import re
import socket

import pytest

from harness import ROOT, Tcp, program
from harness.checks import hit

USAGE = 64


def belayd(lab, *flags, **options):
    return lab.local.run(program("belayd"), *flags, **options)


def settings(lab, *flags):
    lines = belayd(lab, "--print-config", *flags).stdout.splitlines()
    return dict(line.split(" = ") for line in lines if " = " in line)


def test_the_defaults(lab):
    expected = {"port": "11211", "udp-port": "11211", "memory-limit": "64M", "threads": "1"}
    assert settings(lab).items() >= expected.items()
    daemon = lab.belayd()
    assert [entry["address"] for entry in daemon.control("ports")["sockets"]] == ["127.0.0.1"]


def test_short_and_long_flags_mean_the_same(lab):
    short = "-l ::1 -p 5 -U 6 -m 128 -t 3 -I 2m -c 9 -u root -vv -dFMCX -a 770 -f 1.5 -n 80 -b 7"
    long = (
        "--listen=::1 --port 5 --udp-port=6 --memory-limit=128 --threads=3 --max-item-size=2048k "
        "--conn-limit=9 --user=root --verbose --verbose --daemon --disable-flush-all "
        "--disable-evictions --disable-cas --disable-dumping --unix-mask=0770 "
        "--slab-growth-factor=1.5 --slab-min-size=80 --listen-backlog=7"
    )
    by_letter = settings(lab, *short.split())
    assert by_letter == settings(lab, *long.split())
    assert len(by_letter.items() - settings(lab).items()) == 18


@pytest.mark.parametrize(
    "given, meant",
    [
        (["-m 128", "-c 4096", "-I 5m", "-t\t2", "-f 1.5"], "-m 128 -c 4096 -I 5m -t 2 -f 1.5"),
        (["-m", " 128 ", "-p", "5\n", " -v ", "--threads= 2"], "-m 128 -p 5 -v -t 2"),
        (["-l 0.0.0.0", "-u root", "-a 770", "-P /run/x"], "-l 0.0.0.0 -u root -a 770 -P /run/x"),
        (["--memory-limit 2 GiB", "--allocator  lama"], "-m 2G --allocator lama"),
        (["-m 128 -vv -u root  -c9 --thread=2 -M"], "-m 128 -vv -u root -c 9 -t 2 -M"),
        (["-vm128 -t", "2", "-o modern, hashpower=20 -C"], "-v -m 128 -t 2 -C"),
        (["-o", " hashpower=20", "-o ", "modern", "--extended="], ""),
        (["memcached", "-m 128", "", "-", " "], "-m 128"),
        (["-t 2.0", "-m +128", "-I 2048.0"], "-t 2 -m 128 -I 2k"),
    ],
)
def test_arguments_as_charts_and_templates_write_them(lab, given, meant):
    assert settings(lab, *given) == settings(lab, *meant.split())


@pytest.mark.parametrize(
    "given, name, value",
    [
        (["--pidfile=/a b -c"], "pidfile", "/a b -c"),
        (["-P/a -c"], "pidfile", "/a -c"),
        (["-P /a b"], "pidfile", "/a b"),
        (["--eal", "-l 0-3 --no-huge"], "eal", "-l 0-3 --no-huge"),
        (["--eal=-l 0-3 --no-huge"], "eal", "-l 0-3 --no-huge"),
    ],
)
def test_text_keeps_its_blanks_and_dashes(lab, given, name, value):
    assert settings(lab, *given)[name] == f'"{value}"'


@pytest.mark.parametrize("given", ["-c 10k", "-c 1e+06", "-c 1.000", "-m 64 128", "-v 2", "-m "])
def test_what_memcached_would_misread_is_refused(lab, given):
    assert belayd(lab, "--print-config", given, check=False).returncode == USAGE


def test_the_default_address_is_pointed_out(lab):
    notice = "memcached listens on every address"
    assert notice in belayd(lab, "--check", "-p", lab.local.free_port()).stderr
    assert notice in lab.belayd().process.log
    for flags in ("-l", "127.0.0.1"), ("-s", lab.new_path("sock")):
        assert notice not in lab.belayd(*flags).process.log


def test_the_flags_reach_the_shards(lab):
    client = lab.belayd(*"-m 32 -t 2 -I 2k -c 9 -b 7 -f 1.5 -n 80 -FMC".split()).tcp()
    expected = {
        "maxbytes": 32 << 20,
        "num_threads": 2,
        "item_size_max": 2048,
        "maxconns": 9,
        "tcp_backlog": 7,
        "growth_factor": "1.50",
        "chunk_size": 80,
        "flush_enabled": "no",
        "evictions": "off",
        "cas_enabled": "no",
    }
    assert client.stats("settings").items() >= expected.items()


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--alocator lama", "unknown flag --alocator; did you mean --allocator?"),
        ("-q", "unknown flag -q"),
        ("-m", "-m needs a value"),
        ("-m lots", "'lots' is not a size"),
        ("-m 1", "too little memory"),
        ("-m 2 -t 16", "16 shards need at least"),
        ("--max-memory 64T", "give 1M to 4T"),
        ("-t 0", "from 1 to 127"),
        ("-p 65536", "from 0 to 65535"),
        ("-I 512", "give 1K to 1G"),
        ("-f 1", "-f (--slab-growth-factor)"),
        ("-a 9", "octal"),
        ("-p 0 -U 0", "TCP and UDP are both off"),
        ("-l 127.0.0.1:http", "the port 'http'"),
        ("-l [::1", "[ADDRESS]:PORT"),
        ("--ip 192.0.2.1/24", "--ip needs --nic"),
        ("--allow 192.0.2.0/33", "from 0 to 32"),
        ("--metrics 127.0.0.1", "needs a port"),
        ("belayd.conf", "a file goes after --config"),
        ("--enable-ssl", "needs the server's certificate"),
        ("-Z -o ssl_chain_cert=a.pem,ssl_verify_mode=2", "ssl_ca_cert=FILE"),
        ("-Z -o ssl_chain_cert=a.pem,ssl_min_version=1", "'tlsv1.1'"),
        ("--memory-file-max-age soon", "'soon'"),
        ("-o modern,ssl_key", "a value is missing"),
        ("-o ext_path=/mnt/x:1G", "-o ext_path is refused"),
        ("-o hashpowr=20", "did you mean 'hashpower'?"),
    ],
)
def test_a_bad_flag_is_named(lab, flags, words):
    done = belayd(lab, *flags.split(), check=False)
    assert done.returncode == USAGE and words in done.stderr
    assert done.stderr.count("\n") == 1


def test_harmless_flags_get_one_line_each(lab):
    flags = "-A -B auto -D : -k -L -N 2 -R 40 -W -o modern,hashpower=20 -o no_lru_crawler"
    log = lab.belayd(*flags.split()).process.log
    expected = "-A,-B,-D,-k,-L,-N,-R,-W,-o modern,-o hashpower,-o no_lru_crawler".split(",")
    assert re.findall(r"^belayd: ignoring (-o \w+|-\w)", log, re.M) == expected


def test_every_flag_of_memcached_is_known(lab):
    usage = lab.local.run("memcached", "-h").stdout
    ours = belayd(lab, "--help").stdout
    flags = re.findall(r"^(-\w),? +--([\w-]+)", usage, re.M)
    assert len(flags) > 30
    for letter, name in flags:
        assert f"{letter}, --{name.replace('_', '-')}" in ours
    extensions = re.findall(r"^   - (\w+):", usage, re.M)
    assert len(extensions) > 30
    for name in {re.sub(r"^ext_.*", "ext_path", name) for name in extensions}:
        if f"--{name.replace('_', '-')}=" in ours and name.startswith("ssl_"):
            continue
        said = belayd(lab, "--check", "-o", name, check=False).stderr
        assert f"ignoring -o {name}:" in said or f"-o {name} is refused" in said


def test_debians_memcached_conf_reads_as_flags_and_as_a_file(lab):
    path = pathlib.Path("/etc/memcached.conf")
    words = re.sub(r"#.*", "", path.read_text()).split()
    by_flags = settings(lab, *words)
    assert by_flags == settings(lab, "--config", path)
    assert by_flags["user"] == "memcache" and by_flags["daemon"] == "on"


def test_listen_takes_lists_repeats_names_and_ports(lab):
    host = lab.private_host()
    daemon = lab.belayd(
        *("-l", "localhost,127.0.0.1,127.0.0.2", "-l", "127.0.0.3:4000", "-l", "[::1]:4001"),
        host=host,
    )
    daemon.tcp().set("key", "value")
    for address, daemon.port in (("127.0.0.2", 11211), ("127.0.0.3", 4000), ("::1", 4001)):
        assert daemon.tcp(address).get("key") == daemon.udp(address).get("key") == b"value"
    with pytest.raises(ConnectionRefusedError):
        daemon.tcp("127.0.0.4")


def test_a_star_is_every_address(lab):
    daemon = lab.belayd("-l", "*", host=lab.private_host())
    daemon.udp("127.0.0.9").set("key", "value")
    assert daemon.tcp("::1").get("key") == b"value"


def test_port_zero_turns_one_protocol_off(lab):
    tcp_only = lab.belayd("-U", 0)
    assert tcp_only.tcp().get("key") is None
    with pytest.raises(ConnectionRefusedError):
        tcp_only.udp().get("key")
    port = lab.local.free_port()
    udp_only = lab.belayd("-p", 0, "-U", port, port=port)
    assert udp_only.udp().get("key") is None
    with pytest.raises(ConnectionRefusedError):
        udp_only.tcp()


def test_a_unix_socket_replaces_the_network(lab):
    path = lab.new_path("sock")
    daemon = lab.belayd("-s", path, "-a", "0766", shards=2)
    assert path.stat().st_mode & 0o777 == 0o766
    connection = lab.local.socket(socket.AF_UNIX)
    connection.connect(str(path))
    client = Tcp(connection)
    client.set("key", "value")
    assert client.ask("get key\r\n") == hit("key", "value")
    assert not lab.local.listening(daemon.port)
    daemon.process.stop()
    assert not path.exists()


def test_a_nic_alone_opens_no_other_address(lab):
    daemon = lab.belayd(transport="af_packet")
    assert daemon.control("ports")["sockets"] == []
    with pytest.raises(ConnectionRefusedError):
        daemon.tcp("127.0.0.1", client=daemon.host)


def test_eal_arguments_follow_two_dashes(lab):
    done = belayd(lab, "-p", lab.local.free_port(), "--", "--no-such-eal-flag", check=False)
    assert done.returncode == 1 and "DPDK did not start" in done.stderr


def test_help_and_version(lab):
    assert max(map(len, belayd(lab, "-h").stdout.splitlines())) <= 80
    assert re.fullmatch(r"belayd \d+\.\d+\.\d+\n", belayd(lab, "-V").stdout)


@pytest.mark.parametrize("topic, page", [("options", "configuration"), ("metrics", "metrics")])
def test_the_manual_holds_the_current_tables(lab, topic, page):
    tables = belayd(lab, f"--help={topic}").stdout
    manual = (ROOT / "docs" / f"{page}.md").read_text()
    assert manual.endswith(tables), "the tables have changed: run scripts/update-docs"
