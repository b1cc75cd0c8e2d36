"""What can be checked of the package without building it. scripts/test-install does the rest."""

import re

import pytest

from harness import ROOT, program

pytestmark = pytest.mark.plain


def test_the_package_builds_with_the_libraries_that_the_scripts_install(lab):
    script = 'source "$0"; echo "${build_packages[*]}"'
    packages = lab.local.run("bash", "-c", script, ROOT / "scripts/lib/packages.sh").stdout
    declared = re.findall(r"\S+-dev", (ROOT / "debian/control").read_text())
    assert set(declared) == set(re.findall(r"\S+-dev", packages)) - {"libc6-dev"}


def test_the_package_has_the_programs_version(lab):
    version = lab.local.run(program("belayd"), "--version").stdout.split()[1]
    assert (ROOT / "debian/changelog").read_text().startswith(f"belay ({version})")
    assert f"image: belay:{version} " in (ROOT / "examples/kubernetes.yaml").read_text()


@pytest.mark.parametrize("uncomment", [False, True])
def test_the_example_configuration_is_valid(lab, uncomment):
    text = (ROOT / "packaging/belayd.conf").read_text()
    path = lab.new_path("conf")
    path.write_text(re.sub(r"(?m)^#(?=\S)", "", text) if uncomment else text)
    printed = lab.local.run(program("belayd"), "--config", path, "--print-config").stdout
    assert ("[tenant web]" in printed) == uncomment
