# shellcheck shell=bash disable=SC2154
# Sourced by unisuf-dev: the stack's PostgreSQL cluster.
#
# It listens only on a socket, in a private directory outside the stack, since a socket's path holds
# 107 bytes. PostgreSQL will not run as root, so root runs it as `postgres`; if that user cannot
# reach the stack, the data lives beside the socket while the stack is up.

as_postgres=()
((EUID != 0)) || as_postgres=(setpriv --reuid postgres --regid postgres --clear-groups)

database_for() {
    echo "host=$(<"$dir/config/socket-directory") dbname=${2:-unisuf} user=$1"
}

find_postgres() {
    postgres_bin=$(pg_config --bindir 2>/dev/null || true)
    [[ -x $postgres_bin/initdb ]] ||
        postgres_bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
    [[ -x $postgres_bin/initdb ]] || fail "PostgreSQL is missing; install the package postgresql"
}

make_socket_directory() {
    local owner=$EUID
    ((EUID != 0)) || owner=$(id -u postgres)
    if [[ ! -e $sockets ]]; then
        mkdir -m 700 "$sockets"
        chown "$owner" "$sockets"
    fi
    [[ ! -L $sockets && $(stat -c %u:%a "$sockets") == "$owner:700" ]] ||
        fail "$sockets is not this stack's private directory" 1
}

place_cluster() {
    cluster=$dir/postgres
    if [[ ! -e $cluster && ! -L $cluster ]]; then
        mkdir -m 700 "$cluster"
        ((EUID != 0)) || chown postgres: "$cluster"
    fi
    if [[ ! -L $cluster ]] && ! "${as_postgres[@]}" test -w "$cluster"; then
        mv -T "$cluster" "$sockets/data"
        ln -s "$sockets/data" "$cluster"
    fi
    cluster=$(realpath -e "$cluster") || fail "the cluster that $dir/postgres names is gone" 1
}

start_postgres() {
    local sockets cluster postgres_bin
    sockets=$(<"$dir/config/socket-directory")
    find_postgres
    if ! is_running postgres; then
        make_socket_directory
        place_cluster
        [[ -f $cluster/PG_VERSION ]] || quietly env -C / "${as_postgres[@]}" "$postgres_bin/initdb" \
            --pgdata "$cluster" --username postgres --auth trust --encoding UTF8 --no-locale --no-sync
        launch postgres "${as_postgres[@]}" "$postgres_bin/postgres" -D "$cluster" -k "$sockets" \
            -c listen_addresses= -c max_connections=200
    fi
    await postgres "$postgres_bin/pg_isready" --dbname "$(database_for postgres postgres)"
    quietly "$postgres_bin/psql" --no-psqlrc "$(database_for postgres postgres)" --set ON_ERROR_STOP=1 \
        <<<"SELECT 'CREATE DATABASE unisuf' WHERE NOT EXISTS
              (SELECT FROM pg_database WHERE datname = 'unisuf') \\gexec"
    quietly unisuf-cms migrate --database "$(database_for postgres)"
}

stop_postgres() {
    [[ -f $dir/config/socket-directory ]] || return 0
    local sockets
    sockets=$(<"$dir/config/socket-directory")
    signal postgres INT
    await_exit postgres
    if [[ -L $dir/postgres && -d $sockets/data ]]; then
        rm "$dir/postgres"
        mv -T "$sockets/data" "$dir/postgres"
    fi
    rm -f "$sockets"/.s.PGSQL.*
    [[ ! -d $sockets ]] || rmdir "$sockets"
}
