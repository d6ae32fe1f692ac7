# shellcheck shell=bash disable=SC2154
# Sourced by unisuf-dev: simulated ECUs for the stack's vehicles.

# softhsm2-util takes a PIN only as an argument, so this one is no secret.
ecu_pin=simulated

ecu_configuration() {
    cat <<YAML
vin: $vin
name: $name
listen: 127.0.0.1:0
flash: flash
suppliers: {anchors: ../../../../pki/supplier-ca.pem}
token:
  module: /usr/lib/softhsm/libsofthsm2.so
  uri: pkcs11:token=ecu
  pin_file: pin
parts:
$parts
YAML
}

# provision_ecu KEYS: plays the programming station. The configuration gets its name last, so an
# ECU that is half made is made anew.
provision_ecu() {
    rm -rf "$home"
    mkdir -p "$home/token"
    printf 'directories.tokendir = %s\nlog.level = ERROR\n' "$home/token" >"$SOFTHSM2_CONF"
    (umask 077 && echo "$ecu_pin" >"$home/pin")
    ecu_configuration >"$home/new.yaml"
    quietly softhsm2-util --init-token --free --label ecu --pin "$ecu_pin" --so-pin "$ecu_pin"
    quietly softhsm2-util --import "$dir/pki/station.key" --token ecu --label station --id 01 \
        --pin "$ecu_pin"
    quietly unisuf-ecu provision "$1" --config "$home/new.yaml" --station-key station \
        --station-certificate "$dir/pki/station.pem"
    mv "$home/new.yaml" "$home/ecu.yaml"
}

# Starts the ECU on a free port, and writes that address into its vehicle's configuration.
start_ecu() {
    local process=ecu-$vin-$name port
    if ! is_running "$process"; then
        : >"$dir/log/$process.log"
        launch "$process" unisuf-ecu run --config "$home/ecu.yaml"
    fi
    await "$process" grep '"listening"' "$dir/log/$process.log"
    port=$(sed -n '/"listening"/s/.*"port": *\([0-9]*\).*/\1/p' "$dir/log/$process.log")
    address=127.0.0.1:$port
    sed -i -e "$section{/^    doip:/d}" -e "${heading}a\\    doip: $address" "$car/vehicle.yaml"
}

# set_hardware NUMBER: an ECU reads its number when it starts, so this stops one that runs.
set_hardware() {
    sed -i '/^hardware:/d' "$home/ecu.yaml"
    echo "hardware: '${1//\'/\'\'}'" >>"$home/ecu.yaml"
    signal "ecu-$vin-$name" TERM
    await_exit "ecu-$vin-$name"
}

# ecu DIR VIN ECU [KEYS] [--hardware NUMBER]
ecu() {
    local operands=() hardware=
    while (($#)); do
        if [[ $1 == --hardware ]]; then
            hardware=${2-}
            (LC_ALL=C && [[ $hardware =~ ^[!-~]([\ -~]{0,62}[!-~])?$ ]]) ||
                fail "--hardware takes 1 to 64 printable ASCII characters, with no space at either end"
            shift
        else
            operands+=("$1")
        fi
        shift
    done
    set -- "${operands[@]}"
    (($# == 3 || $# == 4)) || fail "ecu takes other arguments; see --help"
    enter_stack "$1"
    local vin=${2^^} name=$3 address
    [[ $name =~ ^[A-Za-z0-9][A-Za-z0-9._-]*$ ]] || fail "\"$name\" is not an ECU's name"
    local car=$dir/vehicles/$vin
    [[ $vin =~ ^[A-Z0-9]+$ && -f $car/vehicle.yaml ]] ||
        fail "$dir has no vehicle $vin; run: unisuf-dev vehicle $dir $vin"

    # Addresses, for sed, of the ECU's lines in the configuration that make_vehicle wrote.
    local heading="/^  ${name//./\\.}:\$/" home=$car/ecus/$name parts
    local section="$heading,/^ \{0,2\}[^ ]/"
    parts=$(sed -n "${section}s/^      /  /p" "$car/vehicle.yaml")
    [[ -n $parts ]] || fail "$car/vehicle.yaml has no ECU \"$name\""

    export SOFTHSM2_CONF=$home/softhsm2.conf
    if [[ ! -f $home/ecu.yaml ]]; then
        [[ -n ${4-} ]] || fail "a new ECU needs KEYS, a file from:
unisuf-vcm ecu-key export $vin --to $dir/pki/station.pem -o KEYS"
        provision_ecu "$4"
    fi
    [[ -z $hardware ]] || set_hardware "$hardware"
    start_ecu
    result "ECU \"$name\" listens on $address. Its images go to $home/flash" \
        directory "$home" address "$address"
}

stop_ecus() {
    local file process
    for file in "$dir"/run/ecu-*.pid; do
        process=$(basename "$file" .pid)
        signal "$process" TERM
        await_exit "$process"
    done
}
