# shellcheck shell=bash
# The common start of scripts/bench and scripts/soak.

# shellcheck source=scripts/lib/build.sh
source "$(dirname "${BASH_SOURCE[0]}")/build.sh"

# run_benchlib MODULE [ARGUMENT...]: builds, and runs the module as root in a new network namespace.
run_benchlib() {
	local python=(env "PYTHONPATH=$root/scripts" "BELAY_BUILD=$(build_directory plain)"
		/usr/bin/python3 -B -u -m "benchlib.$1" "${@:2}")

	if [[ " $* " == *" -h "* || " $* " == *" --help "* ]]; then
		exec "${python[@]}"
	fi
	install_packages "${bench_packages[@]}"
	build plain --quiet >&2
	((EUID == 0)) || exec sudo unshare --net "${python[@]}"
	exec unshare --net "${python[@]}"
}
