# shellcheck shell=bash
# Completion for every unisuf-* program. It reads the program's own --help, so it is never stale.

# The commands that follow WORD..., or the options of the command that they are.
_unisuf_candidates() {
    local program=$1 kind=$2
    shift 2
    if [[ $kind == options ]]; then
        "$program" "$@" --help 2>/dev/null |
            sed -n '/^Options:/,/^$/s/^  \(-o|\)\{0,1\}\(--[a-z-]*\).*/\2/p'
    else
        "$program" --help 2>/dev/null |
            sed -n '/^Commands:/,/^$/s/^  \([a-z][a-z-]*\( [a-z][a-z-]*\)\{0,1\}\) .*/\1/p' |
            sed -n "s/^${*:+$* }\([a-z-]*\).*/\1/p" | sort -u
    fi
}

_unisuf() {
    local program=$1 current=$2 previous=$3 kind=commands words=() at
    # The command is in the first words, after any common options.
    for ((at = 1; at < COMP_CWORD && ${#words[@]} < 2; at++)); do
        if [[ ${COMP_WORDS[at]} == --config ]]; then
            [[ ${COMP_WORDS[++at]} != = ]] || ((++at))
        elif [[ ${COMP_WORDS[at]} =~ ^[a-z][a-z-]*$ ]]; then
            words+=("${COMP_WORDS[at]}")
        fi
    done
    COMPREPLY=()
    [[ $previous != --config && $previous != = ]] || return 0
    [[ $current != -* ]] || kind=options
    mapfile -t COMPREPLY < <(
        compgen -W "$(_unisuf_candidates "$program" "$kind" "${words[@]}")" -- "$current")
}

# Where nothing fits, the shell offers files.
complete -o default -F _unisuf unisuf-{ceremony,cms,dev,ecu,gateway,psa,pss,vcm,vehicle}
