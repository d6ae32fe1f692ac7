# shellcheck shell=bash disable=SC2154
# Sourced by unisuf-dev: the files of a new stack. They are written once, and may then be edited.

make_outside_ca() {
    [[ -f $dir/pki/$1-ca.pem ]] || quietly openssl req -x509 -noenc -days 3650 \
        -subj "/CN=Development $1 CA" -newkey ec -pkeyopt ec_paramgen_curve:P-256 \
        -addext keyUsage=critical,keyCertSign,cRLSign \
        -keyout "$dir/pki/$1-ca.key" -out "$dir/pki/$1-ca.pem"
}

# A stand-in for the factory's programming station.
make_station() {
    [[ -f $dir/pki/station.pem ]] || quietly openssl req -x509 -noenc -days 3650 \
        -subj "/CN=Development station" -newkey rsa:2048 -addext basicConstraints=critical,CA:FALSE \
        -addext keyUsage=critical,digitalSignature,keyEncipherment \
        -keyout "$dir/pki/station.key" -out "$dir/pki/station.pem"
}

make_outsiders() {
    make_outside_ca vehicle
    make_outside_ca supplier
    make_station
}

# Published URLs name a stack's ports, so the stack keeps its ports while it is down. It claims them
# with a symbolic link to its directory. The claim lapses once that directory is deleted.
port_claim=/var/tmp/unisuf-dev.ports.

drop_lapsed_claims() {
    local claim owner
    while IFS= read -rd '' claim && IFS= read -rd '' owner; do
        [[ -d $owner/run && $owner != "$dir" ]] || rm -f "$claim"
    done < <(find "${port_claim%/*}/" -maxdepth 1 -name "${port_claim##*/}*" -type l -user "$EUID" \
        -printf '%p\0%l\0' 2>/dev/null)
}

# Claims ten free ports and prints the first. They lie below the range that the kernel gives to
# outgoing connections.
pick_ports() (
    local start=$SRANDOM block first port used
    # Without the lock, this stack could delete a lapsed claim that another stack has just taken over.
    exec 8<"${port_claim%/*}"
    if flock -w 10 8; then
        drop_lapsed_claims
    fi
    used=$(cat /proc/net/tcp /proc/net/tcp6 2>/dev/null || true)
    for ((block = 0; block < 2200; block++)); do
        first=$((10000 + (start + block) % 2200 * 10))
        for ((port = first; port < first + 10; port++)); do
            [[ $used != *":$(printf %04X "$port") "* ]] || continue 2
        done
        if ln -sT "$dir" "$port_claim$first" 2>/dev/null; then
            echo "$first"
            return
        fi
    done
    fail "cannot claim ten ports from 10000 to 31999 with a link ${port_claim}PORT" 3
)

# Prints the `token` section that the ceremony wrote, with the PIN's path made relative to config/.
token_section() {
    sed "s|pin_file: pin$|pin_file: ../tokens/$1/pin|" "$dir/tokens/$1/token.yaml"
}

# key_section INDENT NAME TOKEN LABEL
key_section() {
    printf '%s\n' "$1$2:" "$1  key: pkcs11:object=$4" "$1  certificate: ../pki/$3/$4.pem"
}

services_section() {
    local name
    echo services:
    for name in "$@"; do
        echo "  $name: https://localhost:${ports[$name]}"
    done
}

service_sections() {
    local port=${ports[$1]}
    cat <<YAML
listen: 127.0.0.1:$port
monitor: 127.0.0.1:$((port + 1))
policy: policy.yaml
database:
  connect: $(database_for "unisuf_$1")
trust:
  producer: {anchors: ../pki/producer-root.pem}
  vehicles: {anchors: ../pki/vehicle-ca.pem}
  suppliers: {anchors: ../pki/supplier-ca.pem}
  general: {anchors: ../pki/general-root.pem}
YAML
    token_section "$1"
    key_section '' tls "$1" tls
    key_section '' audit "$1" audit
}

pss_configuration() {
    local name
    service_sections pss
    services_section cms
    echo signers:
    for name in vcm pda pia psa; do
        key_section '  ' "$name" pss "$name"
    done
    echo general_keys:
    key_section '  ' release pss release
}

psa_configuration() {
    service_sections psa
    services_section pss cms
    echo 'storage_keys: ["pkcs11:object=storage-1"]'
    echo 'mac_keys: ["pkcs11:object=record-mac-1"]'
    cat <<YAML
factory:
  export_to: [../pki/station.pem]
  import_from: [../pki/station.pem]
  import_keys:
    - {key: "pkcs11:object=import-1", certificate: ../pki/psa/import-1.pem}
YAML
}

cms_configuration() {
    service_sections cms
    echo 'mac_keys: ["pkcs11:object=enrolment-mac-1"]'
}

gateway_configuration() {
    local port=${ports[gateway]}
    cat <<YAML
listen: 127.0.0.1:$port
monitor: 127.0.0.1:$((port + 1))
database:
  connect: $(database_for unisuf_gateway)
trust:
  vehicles: {anchors: ../pki/vehicle-ca.pem}
repository:
  directory: ../repository
YAML
    token_section gateway
    key_section '' tls gateway tls
}

vcm_configuration() {
    local name role
    token_section vcm
    services_section pss psa cms
    echo monitors:
    for name in "${services[@]}"; do
        echo "  $name: http://127.0.0.1:$((${ports[$name]} + 1))"
    done
    cat <<YAML
retry: 3s
trust:
  producer: {anchors: ../pki/producer-root.pem}
repository:
  directory: ../repository
  url: https://localhost:${ports[gateway]}/v1/software
queue:
  connect: $(database_for unisuf_worker)
  gateway: https://localhost:${ports[gateway]}
roles:
YAML
    for role in vcm pda pia operator auditor signer; do
        key_section '  ' "$role" vcm "tls-$role"
    done
}

export_line() {
    echo "export $1='${2//\'/\'\\\'\'}'"
}

write_configuration() {
    local first name
    first=$(pick_ports)
    local -A ports=([pss]=$first [psa]=$((first + 2)) [cms]=$((first + 4)) [gateway]=$((first + 6)))
    echo "/var/tmp/unisuf-dev.$(openssl rand -hex 8)" >"$dir/config/socket-directory"
    install -m 644 "$data/policies/development.yaml" "$dir/config/policy.yaml"
    for name in "${services[@]}" vcm; do
        "${name}_configuration" >"$dir/config/$name.yaml"
    done
    {
        export_line UNISUF_CONFIG "$dir/config/vcm.yaml"
        for name in pss psa cms gateway; do
            export_line "UNISUF_${name^^}_URL" "https://localhost:${ports[$name]}"
        done
        export_line UNISUF_DB "$(database_for postgres)"
        export_line SOFTHSM2_CONF "$dir/tokens/vcm/softhsm2.conf"
    } >"$dir/env.new"
    mv "$dir/env.new" "$dir/env"
}
