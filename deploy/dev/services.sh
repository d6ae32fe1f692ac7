# shellcheck shell=bash disable=SC2154
# Sourced by unisuf-dev: starting and stopping the stack's processes.

# Prints when a living process began, which tells it from a later process that reuses its id.
birth_of() {
    local stat fields
    stat=$(cat "/proc/$1/stat" 2>/dev/null) || return 1
    read -ra fields <<<"${stat##*) }"
    [[ ${fields[0]} != Z ]] && echo "$(</proc/sys/kernel/random/boot_id) ${fields[19]}"
}

is_running() {
    local birth
    [[ -f $dir/run/$1.pid && -f $dir/run/$1.birth ]] &&
        birth=$(birth_of "$(<"$dir/run/$1.pid")") && [[ $birth == "$(<"$dir/run/$1.birth")" ]]
}

# launch NAME COMMAND...
launch() {
    local name=$1
    shift
    env -C / setsid "$@" </dev/null >>"$dir/log/$name.log" 2>&1 9>&- &
    echo $! >"$dir/run/$name.pid"
    birth_of $! >"$dir/run/$name.birth" || true
}

# await NAME COMMAND...: waits until the command succeeds, or the process has ended.
await() {
    local name=$1 deadline=$((SECONDS + 90)) status=0
    shift
    until "$@" >/dev/null 2>&1; do
        if ! is_running "$name" || ((SECONDS > deadline)); then
            is_running "$name" || wait "$(<"$dir/run/$name.pid")" 2>/dev/null || status=$?
            ((status >= 1 && status <= 4)) || status=3
            fail "$name is not ready; $dir/log/$name.log ends:
$(tail -n 3 "$dir/log/$name.log")" "$status"
        fi
        sleep 0.05
    done
}

signal() {
    if is_running "$1"; then
        # The process may be paused. CONT goes first, since during an exit it could hang a sanitizer's
        # leak check.
        kill -s CONT "$(<"$dir/run/$1.pid")" || true
        kill -s "$2" "$(<"$dir/run/$1.pid")" || true
    fi
}

await_exit() {
    local deadline=$((SECONDS + 40))
    while is_running "$1"; do
        ((SECONDS <= deadline)) || signal "$1" KILL
        sleep 0.05
    done
    rm -f "$dir/run/$1".{pid,birth}
}

monitor_of() {
    sed -n 's/^monitor: *//p' "$dir/config/$1.yaml"
}

# If another stack's service has the port, its "ready" would be taken for that of our service.
refuse_taken_port() {
    local address
    address=$(monitor_of "$1")
    if (: <"/dev/tcp/${address%:*}/${address##*:}") 2>/dev/null; then
        fail "$1 cannot listen on $address: another stack or program does. Stop that, or change \
the port in $dir/config" 3
    fi
}

start_services() {
    local name
    for name in "${services[@]}"; do
        is_running "$name" || refuse_taken_port "$name"
    done
    for name in "${services[@]}"; do
        is_running "$name" || launch "$name" env "SOFTHSM2_CONF=$dir/tokens/$name/softhsm2.conf" \
            "$bin/unisuf-$name" --config "$dir/config/$name.yaml"
    done
    for name in "${services[@]}"; do
        await "$name" curl --noproxy '*' --fail --max-time 2 "http://$(monitor_of "$name")/readyz"
    done
}

stop_services() {
    local name
    for name in "${services[@]}"; do
        signal "$name" TERM
    done
    for name in "${services[@]}"; do
        await_exit "$name"
    done
}
