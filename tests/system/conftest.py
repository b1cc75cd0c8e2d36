import contextlib
import fcntl
import resource
import signal

import pytest

pytest.register_assert_rewrite("harness")

from harness import ROOT, Lab, sanitizers  # noqa: E402


# A background job inherits these as ignored, and a shell script under test could not trap them.
for number in (signal.SIGINT, signal.SIGHUP, signal.SIGQUIT):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


@pytest.fixture
def lab():
    with contextlib.closing(Lab()) as made:
        yield made


@pytest.fixture(scope="module")
def module_lab():
    """For servers that a whole file's tests share."""
    with contextlib.closing(Lab()) as made:
        yield made


def pytest_configure():
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))


def pytest_collection_modifyitems(config, items):
    if sanitizers():
        plain = [item for item in items if item.get_closest_marker("plain")]
        config.hook.pytest_deselected(items=plain)
        items[:] = [item for item in items if item not in plain]


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item):
    """A test that waits to be alone holds the first lock, so that no more start meanwhile."""
    with open(__file__) as running:
        with open(ROOT / "pyproject.toml") as entry:
            fcntl.flock(entry, fcntl.LOCK_EX)
            alone = item.get_closest_marker("alone")
            fcntl.flock(running, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        yield


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Shows a failed test's logs."""
    report = (yield).get_result()
    if report.failed and report.when != "teardown":
        for value in getattr(item, "funcargs", {}).values():
            for process in value.processes if isinstance(value, Lab) else ():
                report.sections.append((" ".join(process.argv), process.log[-8000:]))
