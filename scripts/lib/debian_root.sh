# shellcheck shell=bash
# Makes a minimal Debian system without a registry.

# make_debian_root RELEASE TARGET [MMDEBSTRAP OPTION...]
# TARGET is a directory or a tar file. Its apt gets this host's mirror, proxies and date checks.
make_debian_root() {
	local mirror option options=()

	# shellcheck disable=SC2016
	mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p)
	while IFS= read -r option; do
		options+=(--aptopt="$option")
	done < <(apt-config dump | grep -E -i '^Acquire::(https?::|Check-|Retries)')
	mmdebstrap --quiet --variant=minbase "${options[@]}" "${@:3}" "$1" "$2" ${mirror:+"$mirror"}
}
