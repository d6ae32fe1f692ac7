#include "http/listener.h"

#include "base/encoding.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/socket.h>

typedef struct addrinfo addresses;
USF_DEFINE_OWNED(addresses, freeaddrinfo)

usf_status usf_listen(const char *address, usf_fd *out, usf_error *err)
{
    const char *colon = strrchr(address, ':');
    int64_t port = 0;
    if (!colon || colon == address || usf_decimal_decode(colon + 1, 1, 65535, &port, err) != USF_OK)
        return usf_fail(err, USF_MALFORMED, "invalid-config", "\"%s\" is not HOST:PORT", address);
    int bracket = address[0] == '[' && colon[-1] == ']';
    USF_OWNED(char) *host = NULL;
    USF_TRY(
        usf_format(&host, err, "%.*s", (int)(colon - address) - 2 * bracket, address + bracket));

    USF_OWNED(addresses) *found = NULL;
    int cause = getaddrinfo(host, colon + 1, &(addresses){.ai_socktype = SOCK_STREAM}, &found);
    if (cause != 0)
        return usf_fail(err, USF_MALFORMED, "invalid-config", "%s: %s", address,
                        gai_strerror(cause));
    int on = 1;
    *out = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (*out < 0 || setsockopt(*out, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
        setsockopt(*out, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0 ||
        bind(*out, found->ai_addr, found->ai_addrlen) != 0 || listen(*out, SOMAXCONN) != 0)
        return usf_fail_errno(err, USF_UNAVAILABLE, "cannot-listen", "cannot listen on %s",
                              address);
    return USF_OK;
}
