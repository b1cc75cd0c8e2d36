# Bash completion for belayctl, which works out the candidates itself.

_belayctl() {
    local words
    read -ra words <<<"${COMP_LINE:0:COMP_POINT}"
    [[ ${COMP_LINE:COMP_POINT-1:1} == " " ]] && words+=("")
    mapfile -t COMPREPLY < <("$1" --complete "${words[@]:1}" 2>/dev/null)
}

complete -o default -F _belayctl belayctl
