#include "db/conninfo.h"

#include "base/memory.h"

#include <arpa/inet.h>
#include <libpq-fe.h>
#include <string.h>

USF_DEFINE_OWNED(PQconninfoOption, PQconninfoFree)

static const char *value_in(const PQconninfoOption *options, const char *keyword)
{
    for (; options && options->keyword; options++)
        if (strcmp(options->keyword, keyword) == 0)
            return options->val;
    return NULL;
}

/* As in libpq, even an empty value hides the default. */
static const char *setting(const PQconninfoOption *given, const PQconninfoOption *defaults,
                           const char *keyword)
{
    const char *value = value_in(given, keyword);
    value = value ? value : value_in(defaults, keyword);
    return value ? value : "";
}

/* An empty host is the default socket. */
static bool is_local(const char *host)
{
    struct in_addr v4;
    struct in6_addr v6;
    if (inet_pton(AF_INET, host, &v4) == 1)
        return ntohl(v4.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    if (inet_pton(AF_INET6, host, &v6) == 1)
        return IN6_IS_ADDR_LOOPBACK(&v6);
    return !*host || *host == '/' || *host == '@' || strcmp(host, "localhost") == 0;
}

static usf_status needs_tls(const char *kind, const char *name, usf_error *err)
{
    usf_error_set(err, USF_MALFORMED, "invalid-config",
                  "the database's %s \"%s\" may be on another machine, and would not be verified",
                  kind, name);
    return usf_hint(err, "add sslmode=verify-full and sslrootcert=FILE to the connection string");
}

static usf_status check_local(const char *hosts, usf_error *err)
{
    USF_OWNED(char) *copy = NULL;
    USF_TRY(usf_strdup(hosts, &copy, err));
    for (char *rest = copy, *host; (host = strsep(&rest, ","));)
        if (!is_local(host))
            return needs_tls("host", host, err);
    return USF_OK;
}

usf_status usf_conninfo_check(const char *conninfo, usf_error *err)
{
    /* libpq's own message would quote the string, which may hold a password. */
    USF_OWNED(PQconninfoOption) *given = PQconninfoParse(conninfo, NULL);
    if (!given)
        return usf_fail(err, USF_MALFORMED, "invalid-config",
                        "not a PostgreSQL connection string such as \"host=db dbname=unisuf\"");
    if (value_in(given, "password") || value_in(given, "sslpassword")) {
        usf_error_set(err, USF_MALFORMED, "invalid-config",
                      "a connection string may hold no password");
        return usf_hint(err,
                        "put it in a file that only this user can read, and add passfile=FILE");
    }
    /* Only a connection reads a named service's file, and that file overrides the environment. */
    const char *service = value_in(given, "service");
    USF_OWNED(PQconninfoOption) *defaults = service ? NULL : PQconndefaults();
    if (!service && !defaults)
        return usf_fail_memory(err);
    if (strcmp(setting(given, defaults, "sslmode"), "verify-full") == 0)
        return USF_OK;
    if (service)
        return needs_tls("service", service, err);
    USF_TRY(check_local(setting(given, defaults, "hostaddr"), err));
    return check_local(setting(given, defaults, "host"), err);
}
