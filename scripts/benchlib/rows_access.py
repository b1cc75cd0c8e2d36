"""The rows for logins and TLS: their speed, their cost when off, and storms of strangers."""

import concurrent.futures
import dataclasses
import functools
import os
import socket
import ssl
import time
from collections.abc import Callable

from . import rig
from .rig import Json, Server, Words
from .row import Contestants, Ratio, row
from .rows import TURN
from .rows_tcp import MEMORY, THROUGH_PORT
from .trials import MEMIF_WINDOW, Trials, require

WITHOUT_ACCESS = "5dfe0d3"  # a release that has neither logins nor TLS
IDENTITY, PASSWORD = rig.BUILD / "bench-identity.pem", rig.BUILD / "bench-password"
STORM_RATE, STORM_SECONDS = 500, 3
STORM_THREADS = 8  # each waits for the server in the middle of a handshake


def tls_flags() -> Words:
    """With the usual key, RSA 2048, and OpenSSL's defaults in place of this host's settings."""
    os.environ["OPENSSL_CONF"] = os.devnull
    rig.run(
        *("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=bench"),
        *("-keyout", IDENTITY, "-out", IDENTITY),
    )
    return ("-Z", "-o", f"ssl_chain_cert={IDENTITY},ssl_key={IDENTITY}")


TLS_LOAD = ("--ca", IDENTITY, "--tls-name", "bench")


@row(*(Ratio(f"TLS, {n}", f"Belay, {n}", f"memcached, {n}", least=1) for n in THROUGH_PORT))
def tls(trials: Trials) -> Contestants:
    flags = (*MEMORY, *tls_flags())
    servers = {
        "Belay": lambda: rig.belayd("loopback", trials.server_cpu, *flags),
        "memcached": lambda: rig.memcached("loopback", trials.server_cpu, *flags, "-U", 0),
    }
    return {
        f"{server}, {name}": functools.partial(trials.tcp_gets, start, *load, *TLS_LOAD)
        for name, load in THROUGH_PORT.items()
        for server, start in servers.items()
    }


@row(
    *(
        Ratio(f"Logins and TLS off, {name}", name, f"{name} at {WITHOUT_ACCESS}", least=1)
        for name in ("memif", "TCP")
    )
)
def open_access(trials: Trials) -> Contestants:
    earlier = dataclasses.replace(trials, build=rig.build_of(WITHOUT_ACCESS))
    contestants: Contestants = {}
    for suffix, own in (("", trials), (f" at {WITHOUT_ACCESS}", earlier)):
        start = functools.partial(own.belayd, "loopback")
        contestants[f"memif{suffix}"] = own.memif_gets
        contestants[f"TCP{suffix}"] = functools.partial(own.tcp_gets, start, 32, 32)
    return contestants


@row(Ratio("The same, both at once on one CPU", "in-process", f"at {WITHOUT_ACCESS}"))
def open_at_once(trials: Trials) -> Contestants:
    """Both meet the same noise. A round is one run, of which each contestant takes its result."""
    builds = {"in-process": rig.BUILD, f"at {WITHOUT_ACCESS}": rig.build_of(WITHOUT_ACCESS)}
    flags = ("--in-process", 1, *MEMIF_WINDOW, *trials.timed(2))
    running: dict[str, rig.Load] = {}
    for build in builds.values():
        rig.run("ninja", "-C", build, "app/belay-bench/belay-bench")

    def take(name: str) -> Json:
        for each, build in builds.items() if not running else ():
            running[each] = rig.Load(rig.pinned(trials.server_cpu), *flags, build=build)
        return running.pop(name).result()

    return {name: functools.partial(take, name) for name in builds}


def _storm(cpu: int, visit: Callable[[], object]) -> None:
    start = time.monotonic()

    def run(first: int) -> None:
        os.sched_setaffinity(0, {cpu})
        for number in range(first, STORM_RATE * STORM_SECONDS, STORM_THREADS):
            time.sleep(max(start + number / STORM_RATE - time.monotonic(), 0))
            visit()

    with concurrent.futures.ThreadPoolExecutor(STORM_THREADS) as pool:
        list(pool.map(run, range(STORM_THREADS)))
    took = time.monotonic() - start
    require(took < 1.1 * STORM_SECONDS, f"the storm took {took:.1f} s")


@row(
    Ratio("Longest turn under 500 handshakes a second", "handshakes", "calm", TURN),
    Ratio("Longest turn under 500 wrong passwords a second", "passwords", "calm", TURN),
)
def storm(trials: Trials) -> Contestants:
    """The guessed user never logs in, so each guess is due a check of its slow hash."""
    PASSWORD.write_text("right")
    hashed = rig.run(rig.program("belayctl"), "user", "hash", "--password-file", PASSWORD)
    config = "".join(f"[user {name}]\nwrite = *\npassword = {hashed}" for name in ("app", "idle"))
    flags = (*tls_flags(), "--login", "--login-timeout", "1s", "--time-turns")
    flags += ("-l", f"notls:{rig.SERVER_IP}:11212")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE  # spares the load's CPU
    context.set_ecdh_curve("prime256v1")

    def send(port: int, text: bytes) -> socket.socket:
        connection = socket.create_connection((rig.SERVER_IP, port), rig.PATIENCE)
        connection.sendall(text)
        return connection

    def measure(server: Server, visit: Callable[[], object]) -> Json:
        load = ("--tcp", *TLS_LOAD, "--user", "app", "--password-file", PASSWORD, "--keys", "10k")
        trials.load(server, *load, "--operations", 1)
        timing = ("--rate", "5k", "--warmup", "1s", "--duration", f"{STORM_SECONDS}s")
        running = trials.start(server, *load, "--no-fill", *timing)
        time.sleep(1)
        with send(11212, b"set x 0 0 9\r\napp right\r\nstats reset\r\nquit\r\n") as admin:
            require("RESET" in admin.makefile().read(), "the statistics were not reset")
        _storm(trials.load_cpu, visit)
        return running.result() | {TURN: server.control("stats")["shard_longest_turn_ns"] / 1000}

    def trial(visit: Callable[[], object]) -> Json:
        with trials.belayd("kernel", *flags, config=config) as server:
            return measure(server, visit)

    visits: dict[str, Callable[[], object]] = {
        "calm": lambda: None,
        "handshakes": lambda: context.wrap_socket(
            send(11211, b""), server_hostname="bench"
        ).close(),
        "passwords": lambda: send(11212, b"set x 0 0 10\r\nidle wrong\r\n").close(),
    }
    return {name: functools.partial(trial, visit) for name, visit in visits.items()}
