# shellcheck shell=bash disable=SC2154
# Sourced by unisuf-dev: people, each with a token of their own.

person_roles='operator approver auditor signer vcm pda pia'

# The stack's vcm.yaml, with this person's token and keys in place of its own.
person_configuration() {
    local certificate role
    sed 's|pin_file: pin$|pin_file: tokens/person/pin|' "$1/tokens/person/token.yaml"
    awk '/^[a-z]/ { skip = /^(token|roles|queue):/ } !skip' "$dir/config/vcm.yaml" |
        sed 's|\([ [{]\)\.\./|\1../../|g'
    echo roles:
    for role in $person_roles; do
        certificate=pki/people/${1##*/}.$role.pem
        [[ ! -f $dir/$certificate ]] || printf '%s\n' "  $role:" "    key: pkcs11:object=$role" \
            "    certificate: ../../$certificate"
    done
}

# person DIR NAME ROLE...: runs the plans that a real person and a real ceremony would run.
person() {
    enter_stack "$1"
    local name=$2 home=$dir/people/$2 role
    shift 2
    [[ -f $dir/env ]] || fail "$dir has no stack; run: unisuf-dev up $dir"
    [[ $name =~ ^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$ ]] ||
        fail "\"$name\" is not a name: up to 64 letters, digits, '.', '_' and '-'"
    for role in "$@"; do
        [[ $role =~ ^(${person_roles// /|})$ ]] ||
            fail "\"$role\" is not a person's role: $person_roles"
    done
    mkdir -p "$home"
    for role in "$@"; do
        [[ -f $home/pki/person/$role.csr ]] ||
            quietly unisuf-ceremony run "$data/policies/plans/remote-key.yaml" --directory "$home" \
                --set kind=softhsm --set token=person --set "key=$role"
        [[ -f $dir/pki/people/$name.$role.pem ]] ||
            quietly unisuf-ceremony run "$data/policies/plans/certify-person.yaml" \
                --directory "$dir" --set "request=$home/pki/person/$role.csr" --set "name=$name" \
                --set "role=$role"
    done
    person_configuration "$home" >"$home/vcm.yaml"
    {
        grep -v '^export \(UNISUF_CONFIG\|SOFTHSM2_CONF\)=' "$dir/env"
        export_line UNISUF_CONFIG "$home/vcm.yaml"
        export_line SOFTHSM2_CONF "$home/tokens/person/softhsm2.conf"
    } >"$home/env"
    result "Made $home. To act as $name: source $home/env" directory "$home" env "$home/env"
}
