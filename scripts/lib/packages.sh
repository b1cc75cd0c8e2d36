# shellcheck shell=bash disable=SC2034
# The Debian packages that each job needs, and a way to install those that are missing.

# libdpdk-dev brings all of DPDK's drivers with it.
library_packages=(
	libbpf-dev
	libc6-dev
	libcap-ng-dev
	libcmocka-dev
	libdpdk-dev
	libjansson-dev
	liblzma-dev
	libmicrohttpd-dev
	libnl-route-3-dev
	libnuma-dev
	libsodium-dev
	libssl-dev
	libsystemd-dev
	libxxhash-dev
	libzstd-dev
	pkgconf
	zlib1g-dev
)

build_packages=(
	"${library_packages[@]}"
	clang
	gcc
	meson
	ninja-build
)

lab_packages=(
	ethtool
	iproute2
)

# What the system tests run, beside the programs under test.
harness_packages=(
	"${lab_packages[@]}"
	faketime
	iputils-ping
	libmemcached-tools
	libsasl2-modules
	liburi-perl
	memcached
	nftables
	nutcracker
	openssl
	php-cli
	php-memcache
	prometheus
	python3-pylibmc
	python3-pymemcache
	python3-pytest
	python3-pytest-xdist
	ruby
	ruby-dalli
	sasl2-bin
	tmux
	xz-utils
	zstd
)

test_packages=(
	"${build_packages[@]}"
	"${harness_packages[@]}"
)

cross_packages=(
	"${library_packages[@]/%/:arm64}"
	"${harness_packages[@]}"
	clang
	gcc-aarch64-linux-gnu
	make
	meson
	ninja-build
	qemu-user
)

# dpdk-dev has dpdk-testpmd.
bench_packages=(
	"${build_packages[@]}"
	"${lab_packages[@]}"
	binutils
	dpdk-dev
	libmemcached-tools
	linux-perf
	memcached
	python3
)

fuzz_packages=(
	"${build_packages[@]}"
	libclang-rt-dev
	llvm
)

lint_packages=(
	"${build_packages[@]}"
	black
	clang-format
	clang-tidy
	flake8
	git
	mypy
	shellcheck
)

package_packages=(
	"${build_packages[@]}"
	build-essential
	debhelper
	git
	help2man
)

install_test_packages=(
	"${lab_packages[@]}"
	lintian
	man-db
	python3-pytest
	systemd
)

image_packages=(
	"${lab_packages[@]}"
	buildah
	mmdebstrap
	python3-pytest
	python3-yaml
)

vm_packages=(
	"${lab_packages[@]}"
	busybox-static
	cpio
	dpdk
	iputils-ping
	kmod
	python3-pytest
	qemu-system-x86
	systemd
	udev
)

as_root() {
	if ((EUID == 0)); then
		"$@"
	else
		sudo "$@"
	fi
}

is_installed() {
	dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed
}

# Runs a command under a policy that starts no service, unless the host has a policy of its own.
without_starting_services() (
	policy=/usr/sbin/policy-rc.d
	if [[ ! -e $policy ]]; then
		trap 'as_root rm -f "$policy"' EXIT
		printf '#!/bin/sh\nexit 101\n' | as_root install /dev/stdin "$policy"
	fi
	"$@"
)

# install_packages PACKAGE...
install_packages() {
	local package missing=()
	local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)

	if ! command -v dpkg-query >/dev/null; then
		echo "This is not Debian, so nothing is installed for you. Needed: $*" >&2
		return
	fi
	for package in $(printf '%s\n' "$@" | sort -u); do
		is_installed "$package" || missing+=("$package")
	done
	((${#missing[@]})) || return 0

	echo "Installing ${missing[*]}" >&2
	if ((EUID != 0)) && ! command -v sudo >/dev/null; then
		echo "That needs root, and there is no sudo. As root: apt-get install ${missing[*]}" >&2
		return 1
	fi
	as_root "${apt[@]}" update
	if ! apt-get -qq --simulate install --no-install-recommends "${missing[@]}" >/dev/null; then
		echo "Belay knows the packages of Debian 12 and later. Install this system's own for: ${missing[*]}" >&2
		return 1
	fi
	without_starting_services \
		as_root "${apt[@]}" install --yes --no-install-recommends "${missing[@]}" >/dev/null
	# The tests start their own servers, so these should not start at the next boot either.
	for package in "${missing[@]}"; do
		case $package in
		memcached | nutcracker | prometheus) as_root update-rc.d "$package" disable ;;
		esac
	done
}
