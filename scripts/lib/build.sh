# shellcheck shell=bash
# The kinds of build. Each has its own directory: build/ for plain, build-KIND/ for the others.

root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")

# shellcheck source=scripts/lib/packages.sh
source "$root/scripts/lib/packages.sh"

# Prints the comment at the top of the running script.
usage() {
	sed -n '2,/^[^#]/s/^# \?//p' "$0"
}

# build_directory KIND
build_directory() {
	if [[ $1 == plain ]]; then
		echo "${BELAY_BUILD:-$root/build}"
	else
		echo "$root/build-$1"
	fi
}

# configure KIND [MESON OPTION...]
configure() {
	local kind=$1 directory output compiler=()
	local options=(-Doptimization=1 -Db_lto=false -Db_lundef=false -Dwerror=true)
	directory=$(build_directory "$kind")
	shift

	[[ -f $directory/build.ninja ]] && return
	case $kind in
	plain) options=() ;;
	asan) options+=('-Db_sanitize=address,undefined' -Dc_args=-fno-sanitize-recover=all) ;;
	tsan) options+=(-Db_sanitize=thread) ;;
	fuzz)
		compiler=(CC=clang)
		options+=(-Dfuzz=true '-Db_sanitize=address,undefined'
			'-Dc_args=-fsanitize=fuzzer-no-link -fno-sanitize-recover=all')
		;;
	esac
	if ! output=$(env "${compiler[@]}" meson setup "${options[@]}" "$@" "$directory" "$root"); then
		echo "$output" >&2
		return 1
	fi
}

# build KIND [NINJA TARGET...]
build() {
	configure "$1" && ninja -C "$(build_directory "$1")" "${@:2}"
}
