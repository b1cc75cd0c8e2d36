"""The build under test: the directory that BELAY_BUILD names, or else build/."""

import functools
import json
import os
import pathlib
import shlex

ROOT = pathlib.Path(__file__).resolve().parents[3]
BUILD = pathlib.Path(os.environ.get("BELAY_BUILD", ROOT / "build")).resolve()
EMULATOR = os.environ.get("BELAY_EMULATOR")


@functools.cache
def _introspect(topic):
    return json.loads((BUILD / "meson-info" / f"intro-{topic}.json").read_text())


@functools.cache
def _emulated(path):
    """A script that runs another architecture's program."""
    script = BUILD / "emulated" / str(os.getpid()) / os.path.basename(path)
    script.parent.mkdir(parents=True, exist_ok=True)
    script.write_text(f'#!/bin/sh\nexec {EMULATOR} {shlex.quote(path)} "$@"\n')
    script.chmod(0o755)
    return str(script)


def program(name):
    """The path of one of the build's executables."""
    for target in _introspect("targets"):
        if target["name"] == name and target["type"] == "executable":
            return (_emulated if EMULATOR else str)(target["filename"][0])
    raise LookupError(f"{BUILD} builds no program called {name}")


def sanitizers():
    """The set of sanitizers in the build, such as {"address", "undefined"}."""
    options = {option["name"]: option["value"] for option in _introspect("buildoptions")}
    named = options["b_sanitize"]  # a list from meson 1.8 on
    return set(named.split(",") if isinstance(named, str) else named) - {"none"}
