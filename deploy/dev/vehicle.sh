# shellcheck shell=bash
# Sourced by unisuf-dev.

# make_vehicle DIR VIN [--key-type p256|p384|rsa] [ECU:PART:VERSION...]
# Creates DIR/vehicles/VIN: a vehicle with its keys in a SoftHSM token of its own, certified by the
# stack's vehicle CA. With no ECU given, it has brake:brake-fw:0. The body is a subshell, so its
# variables, its trap and its exits stay its own.
make_vehicle() (
    fail() {
        echo "unisuf-dev: $1" >&2
        exit "${2:-2}"
    }
    (($# >= 2)) || fail "usage: vehicle DIR VIN [--key-type p256|p384|rsa] [ECU:PART:VERSION...]"
    stack=$(realpath -- "$1") vin=${2^^} key_type=p256 entries=()
    shift 2
    name='[A-Za-z0-9][A-Za-z0-9._-]{0,63}'
    while (($#)); do
        if [[ $1 == --key-type ]]; then
            key_type=${2-}
            [[ $key_type =~ ^(p256|p384|rsa)$ ]] || fail "--key-type takes p256, p384 or rsa"
            shift
        else
            [[ $1 =~ ^$name:$name:[0-9]+$ ]] || fail "\"$1\" is not ECU:PART:VERSION"
            entries+=("$1")
        fi
        shift
    done
    ((${#entries[@]})) || entries=(brake:brake-fw:0)
    [[ $vin =~ ^[A-HJ-NPR-Z0-9]{17}$ ]] ||
        fail "\"$vin\" is not a VIN: 17 letters and digits, without I, O and Q"
    [[ -f $stack/pki/vehicle-ca.key ]] || fail "$stack has no stack; run: unisuf-dev up $stack"

    home=$stack/vehicles/$vin
    [[ ! -e $home ]] || fail "$home exists already" 1
    mkdir -p "$stack/vehicles" && mkdir -m 700 "$home" "$home/token" && cd "$home" || exit 2
    trap 'rm -rf "$home"' EXIT
    printf 'directories.tokendir = %s\nlog.level = ERROR\n' "$home/token" >softhsm2.conf
    (umask 077 && openssl rand -hex 16 >pin) || exit 4
    printf 'export UNISUF_CONFIG=%q\nexport SOFTHSM2_CONF=%q\n' \
        "$home/vehicle.yaml" "$home/softhsm2.conf" >./env

    unset UNISUF_GATEWAY_URL
    # shellcheck source=/dev/null
    [[ ! -f $stack/env ]] || source "$stack/env"
    cat >vehicle.yaml <<YAML
vin: $vin
storage: storage
token:
  module: /usr/lib/softhsm/libsofthsm2.so
  uri: pkcs11:token=vehicle
  pin_file: pin
signing:
  key: pkcs11:object=signing
  certificate: signing.pem
receiving:
  key: pkcs11:object=receiving
  certificate: receiving.pem
producer:
  anchors: ../../pki/producer-root.pem
suppliers:
  anchors: ../../pki/supplier-ca.pem
gateway: ${UNISUF_GATEWAY_URL-}
ecus:
YAML
    echo vin,ecu,part >fleet.csv
    declare -A parts=()
    ecus=()
    for entry in "${entries[@]}"; do
        IFS=: read -r ecu part version <<<"$entry"
        echo "$vin,$ecu,$part" >>fleet.csv
        [[ -n ${parts[$ecu]-} ]] || ecus+=("$ecu")
        parts[$ecu]+="      $part: $version"$'\n'
    done
    for ecu in "${ecus[@]}"; do
        printf '  %s:\n    parts:\n%s' "$ecu" "${parts[$ecu]}"
    done >>vehicle.yaml

    output=$(SOFTHSM2_CONF=$home/softhsm2.conf unisuf-vehicle init --config vehicle.yaml \
        --key-type "${key_type/rsa/rsa2048}" 2>&1) || fail "$output" $?
    receiving_usage=keyAgreement
    [[ $key_type != rsa ]] || receiving_usage=keyEncipherment
    for use in signing:digitalSignature "receiving:$receiving_usage"; do
        output=$(openssl x509 -req -in "${use%:*}.csr" -out "${use%:*}.pem" -days 365 \
            -CA "$stack/pki/vehicle-ca.pem" -CAkey "$stack/pki/vehicle-ca.key" \
            -set_serial "0x7$(openssl rand -hex 15)" -extfile /dev/stdin 2>&1 \
            <<<"basicConstraints=critical,CA:FALSE"$'\n'"keyUsage=critical,${use#*:}") ||
            fail "$output" 4
    done
    cat signing.pem receiving.pem >certificates.pem || exit 4
    trap - EXIT
)
