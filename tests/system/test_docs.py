"""The manual's examples run and show what it says, and its links lead somewhere."""

import functools
import json
import re
import subprocess

import pymemcache
import pytest
from harness import ROOT, program, set_command
from harness.access import Authority, hashed
from manual import PAGES, Example, Page
from sandbox import CONFIG, PROGRAMS, Sandbox

pytestmark = pytest.mark.plain

MIB = 1 << 20

# Examples that are not run here: the page or None for any, a pattern, and the reason.
EXCLUDED = [
    (None, r"^(sudo )?(apt|dpkg-deb|meson) ", "builds or installs, as scripts/test-install does"),
    (None, r"^(sudo )?(systemctl|systemd-sysusers) ", "needs systemd, as in scripts/test --vm"),
    (
        "docs/deploying.md",
        r"^sudo (ip link|modprobe) |/etc/(dpdk|systemd|modprobe.d)/|/sys/module/",
        "sets up a host and its NIC; scripts/test --vm runs it",
    ),
    ("README.md", r"^scripts/run", "test_scripts.py runs it"),
    (None, r"^(\.ci/run|scripts/(?!run))", "installs packages, and takes minutes"),
    ("docs/benchmarking.md", r"belay-bench --nic", "needs a DPDK port; scripts/bench runs it"),
    ("docs/containers.md", r"^docker ", "needs Docker; scripts/test-image runs the image"),
    ("docs/cluster.md", r"^belay:\n|^import pylibmc", "test_cluster.py runs it"),
    ("docs/monitoring.md", r"^rule_files:", "test_monitoring.py gives it to Prometheus"),
    ("docs/architecture.md", r"┌─", "is a diagram"),
]

# Commands that run in another form: a pattern, its replacement, and the reason.
ADAPTED = [
    (r"--warm-up \d+M", "--warm-up 1k", "needs a trace of millions"),
    (r"^(belay-sim (?!.*--scale)(-w|--workload) .*)", r"\1 --scale 0.005", "takes seconds"),
    (r"^(belay-bench --workload \S+)", r"\1 --scale 0.001", "takes a minute"),
    (
        r"^(belay-bench (?!--workload|.*--operations)[^#\n]*)",
        r"\1 --keys 1k --duration 100ms ",
        "takes 10 s",
    ),
    (
        r"^(belayctl record \S+) --duration 1h",
        r"belay-bench --server 127.0.0.1:11211 --keys 1k --look-aside --rate 5k --duration 2s & "
        r"\1 --count 2000 && wait",
        "takes an hour, and needs traffic",
    ),
]


def rules_excluding(example):
    return [
        rule
        for rule in EXCLUDED
        if rule[0] in (None, example.page) and re.search(rule[1], example.text)
    ]


def shows(shown, output):
    """Whether the output is as shown, but for spacing. A line of `...` stands for any lines."""

    def lines(text):
        return [" ".join(line.split()) + "\n" for line in text.splitlines() if line.strip()]

    pattern = "".join("(.*\n)*" if line == "...\n" else re.escape(line) for line in lines(shown))
    return bool(re.fullmatch(pattern, "".join(lines(output))))


class Reader:
    """Does what a page says, in a sandbox that has the files which the manual takes for granted."""

    def __init__(self, lab):
        self.lab = lab
        self.box = box = Sandbox(lab)
        rows = (f"{n // 100},key{n * n % 1009},8,100,1,get,0\n" for n in range(5000))
        box.path("TRACE").write_text("".join(rows))
        tenants = "[tenant users]\nprefix = key1\n[tenant ads]\nprefix = key2\n"
        for name in "belayd.conf", "today.conf", "new.conf":
            box.path(name).write_text(tenants)
        box.path("new/usr").mkdir(parents=True)
        box.path("new/usr/bin").symlink_to("/path")

    @functools.cached_property
    def identity(self):
        return Authority(self.lab).issue()

    def follow(self, example):
        if rules_excluding(example):
            return
        try:
            assert hasattr(self, example.language), "nothing runs this kind of block"
            getattr(self, example.language)(example)
        except AssertionError as failure:
            raise AssertionError(f"{example}\n{failure}") from None

    def sh(self, example):
        command = example.text
        for pattern, replacement, _ in ADAPTED:
            command = command if example.output else re.sub(pattern, replacement, command)
        if re.fullmatch(r"(\w+=\S+\s+)+", command):
            self.box.variables += command
            return
        daemon = re.match(r"(sudo )?(taskset -c \S+ )?((\S*/)?belayd (?:\\\n|[^#&\n])*)", command)
        if daemon:
            output = self.belayd(daemon[3].strip(), command)
        else:
            if re.search(r"\b(belayctl|belay-bench|nc|curl) ", command):
                self.box.need_daemon()
            output = self.box.run(command)
        if example.output and not shows(example.output, output):
            raise AssertionError(f"it prints:\n{output}")

    def belayd(self, words, command):
        if re.search(r" --(print-config|help|version)\b", words):
            return self.box.run(command)
        settings = re.sub(r" --(check|doctor)\b", "", words)
        # There is no NIC here, so for one that wants a NIC it is enough that the settings load.
        if re.search(r"^nic =", self.box.run(f"{settings} --print-config"), re.M):
            return ""
        if settings == words:
            return self.box.serve(words)
        if "--config" not in words:  # or it would find the running daemon on its port
            self.box.stop()
        return self.box.run(command)

    def ini(self, example):
        text = re.sub(r"= HASH$", lambda _: f"= {hashed('example')}", example.text, flags=re.M)
        for path in re.findall(r"^ssl-(?:chain-cert|key) = (\S+)", text, re.M):
            self.box.path(path).write_text(self.identity.read_text())
        self.box.path(CONFIG).write_text(text)
        self.belayd(f"belayd --config {CONFIG}", None)

    def json(self, example):
        """test_control_socket.py compares the fields of replies with the daemon's."""
        text = example.text
        while text := text.strip():
            message, end = json.JSONDecoder().raw_decode(text)
            text = text[end:]
            if message.get("command", "NAME") != "NAME":
                reply = self.box.control().ask(json.dumps(message) + "\n")
                assert json.loads(reply)["ok"], reply

    def text(self, example):
        if error := re.match(r"belayd: error: (\S+):(\d+): unknown key '(\w+)'", example.text):
            name, line, key = error.groups()
            self.box.path(name).write_text("[belayd]" + "\n" * (int(line) - 1) + f"{key} = 1\n")
            output = self.box.run(f"! belayd --check --config {name}")
            assert output == example.text, f"it prints:\n{output}"
            return
        assert example.text.startswith("report "), "nothing runs this block"
        client = self.lab.belayd().tcp()
        for form in example.text.splitlines():
            request = form.replace("TENANT", "default").replace("MICROSECONDS", "1500")
            assert client.ask(re.sub(r" \[\w+\]", "", request) + "\r\n") == b"OK\r\n"
            assert client.exchange(re.sub(r"[][]", "", request) + "\r\n") == b""

    def python(self, example):
        """Either a test, or calls of a client named `cache`."""
        if test := re.match(r"def (test_\w+)\(lab\)", example.text):
            exec(f"{example.text}\n{test[1]}(lab)", {"lab": self.lab})
            return
        daemon = self.lab.belayd()
        cache = pymemcache.Client((daemon.address, daemon.port))
        with daemon.client.entered():
            exec(example.text, {"cache": cache, "microseconds": 1500})
            assert cache.stats()[b"cmd_report"] == example.text.count("__belay:")
        cache.close()


def examples_of(page):
    """Those in blocks, and then the whole commands of the simulator that stand in tables."""
    inline = [
        Example(page.name, number, "sh", command)
        for number, line in enumerate(page.text.splitlines(), 1)
        for command in re.findall(r"`(belay-sim [^`]* TRACE)`", line)
    ]
    return [*page.examples(), *inline]


@pytest.mark.parametrize("name", [name for name in PAGES if examples_of(Page(name))])
def test_examples_work_in_their_order(lab, name):
    reader = Reader(lab)
    for example in examples_of(Page(name)):
        reader.follow(example)


@pytest.mark.parametrize(
    "block, complaint",
    [
        ("sh\nbelayctl tenant add web --prefix web: --reserve 512M", "exit status 1"),
        ("sh\nbelayd --no-such-flag", "exit status 64"),
        ("sh\nunheard-of | cat", "command not found"),
        ("console\n$ echo one\ntwo", "it prints:\none"),
        ("ini\n[tenant web]\nprefix = web:\nreserve = 512M", "exit status 64"),
        ('json\n{"version":1,"command":"memroy"}', "unknown_command"),
        ("sh\ncp /dev/null build/new", "Read-only"),
        ("ruby\nputs 1", "nothing runs"),
    ],
)
def test_an_untrue_example_is_noticed(lab, block, complaint):
    (example,) = Page("docs/new.md", f"```{block}\n```\n").examples()
    reader = Reader(lab)
    with pytest.raises(AssertionError, match=complaint):
        reader.follow(example)


def test_every_exception_is_still_needed():
    examples = [example for name in PAGES for example in examples_of(Page(name))]
    used = [rule for example in examples for rule in rules_excluding(example)]
    used += [rule for rule in ADAPTED for example in examples if re.search(rule[0], example.text)]
    assert [rule for rule in EXCLUDED + ADAPTED if rule not in used] == []


@functools.cache
def help_of(name, *topic):
    argv = [program(name), *topic, "--help"]
    return subprocess.run(argv, capture_output=True, text=True).stdout


def unknown_words(command):
    """The script, the belayctl command or the flags in it that do not exist."""
    name, *words = re.split(r" [|&#]", command)[0].split()
    if name.startswith("scripts/"):
        return [] if (ROOT / name).exists() else [name]
    if name not in PROGRAMS:
        return []
    topic = words[:1] if name == "belayctl" and words and re.match("[a-z]", words[0]) else []
    if topic == ["tenant"] and words[1:]:
        topic = words[:2]
    if not help_of(name, *topic):
        return topic
    known = re.findall(r"(?<![\w-])--?\w[\w-]*", help_of(name) + help_of(name, *topic))
    flags = [word.split("=")[0] for word in words if re.match(r"--?[a-zA-Z]", word)]
    return [flag for flag in flags if flag not in known]


def test_commands_in_the_prose_exist():
    spans = [(name, span) for name in PAGES for span in Page(name).code_spans() if span]
    assert [(name, span) for name, span in spans if unknown_words(span)] == []
    assert unknown_words("belayctl curve --tenant web --tennant web") == ["--tennant"]
    assert unknown_words("belayctl tenant drop web") == ["tenant", "drop"]


def test_links_resolve():
    assert [(name, link) for name in PAGES for link in Page(name).broken_links()] == []
    links = "# A `-m`, b\n[1](#a--m-b) [2](#c) [3](tenants.md#settings) [4](tenants.md#c) [5](c.md)"
    assert list(Page("docs/new.md", links).broken_links()) == ["#c", "tenants.md#c", "c.md"]


def test_pages_have_the_sizes_that_the_manual_gives(lab):
    table = Page("docs/allocator-internals.md").text
    rows = re.findall(r"^\| (under )?(\d+) MiB[ a-z]*\| (\d+) KiB", table, re.M)
    sizes = [int(kib) << 10 for _, _, kib in rows]
    daemons = [lab.belayd("-m", int(mib) - bool(under)) for under, mib, _ in rows]
    assert sizes == [daemon.control("classes")["page_size"] for daemon in daemons]
    (shown,) = re.findall(r'"page_size":(\d+)', Page("docs/control-socket.md").text)
    assert int(shown) in sizes


def charge_for(daemon, name, count, key_size, value_size):
    """Stores so many items as a new tenant's, and returns the bytes that they cost it."""
    daemon.control("tenant.add", name=name, prefix=f"{name}:")
    client, value = daemon.tcp(), b"v" * value_size
    for first in range(0, count, 1000):
        numbers = range(first, min(first + 1000, count))
        keys = (f"{name}:{n}:".ljust(key_size, "k") for n in numbers)
        assert not client.exchange(b"".join(set_command(key, value, noreply=True) for key in keys))
    tenant = daemon.control("tenant.list")["tenants"][-1]
    assert (tenant["name"], tenant["items"]) == (name, count)
    return tenant["bytes"]


def test_the_sizing_example_adds_up_and_fits(lab):
    """At a sixty-fourth of its size, which is the least that has the same chunks."""
    scale, text = 64, Page("docs/operating.md").text
    daemon = lab.belayd("-m", int(re.search(r"memory-limit = (\d+)G", text)[1]) * 1024 // scale)
    rows = re.findall(r"^\| (\w+) ((?:\| [\d,]+ ){6})\|$", text, re.M)
    assert len(rows) == 3
    sums = [0, 0]
    for name, cells in rows:
        count, key, value, each, *totals = map(int, cells.replace(",", "").split("|")[1:])
        assert each == round((24 + key + value) * 1.05 + 10)
        charge = charge_for(daemon, name, count // scale, key, value) * scale
        assert totals == [round(count * each / MIB), round(charge / MIB)]
        sums = [sum(pair) for pair in zip(sums, totals)]
    assert f"| {sums[0]:,} | {sums[1]:,} |" in text and f"{round(sums[0] * 1.1):,} MiB" in text
    assert daemon.stats()["evictions"] == 0


def test_the_charge_in_the_page_on_tenants_is_the_daemons(lab):
    charge = charge_for(lab.belayd("-m", 1024), "web", 12000, 16, 1000)
    assert f"count as {charge / MIB:.1f} MiB" in Page("docs/tenants.md").text
