#include "status/replicas.h"

#include "daemon/process.h"

#include <stdio.h>
#include <string.h>

#define TIMEOUT_MS 5000
#define MAX_STATUS_SIZE (8 * USF_MIB)

void replicas_cleanup(replicas *all)
{
    for (size_t i = 0; i < all->count; i++) {
        usf_http_client_free(all->items[i].http);
        json_decref(all->items[i].status);
    }
    free(all->items);
}

static usf_status add(replicas *all, replica entry, usf_http_peer peer, usf_error *err)
{
    memset(peer.urls, 0, sizeof peer.urls);
    peer.urls[0] = entry.url;
    peer.retry_ms = 0;
    USF_TRY(usf_list_push(all, entry, err));
    return usf_http_client_new(&peer, &all->items[all->count - 1].http, err);
}

usf_status replicas_add_service(replicas *all, const usf_http_peer *peer, usf_error *err)
{
    for (size_t i = 0; i < USF_MAX_REPLICAS && peer->urls[i]; i++)
        USF_TRY(add(all, (replica){peer->server_role, peer->urls[i]}, *peer, err));
    return USF_OK;
}

usf_status replicas_add_monitors(replicas *all, usf_node monitors, const char *service,
                                 usf_error *err)
{
    usf_node urls = usf_node_get(monitors, service);
    if (usf_node_is_map(urls) || usf_node_count(urls) > USF_MAX_REPLICAS)
        return usf_node_fail(urls, err, "expected a list of at most %d URLs", USF_MAX_REPLICAS);
    for (size_t i = 0; i < usf_node_count(urls); i++) {
        const char *url = NULL;
        USF_TRY(usf_node_text(usf_node_at(urls, i), &url, err));
        if (strncmp(url, "http://", strlen("http://")) != 0 &&
            strncmp(url, "https://", strlen("https://")) != 0)
            return usf_node_fail(usf_node_at(urls, i), err,
                                 "expected a URL such as http://127.0.0.1:8444");
        USF_TRY(add(all, (replica){service, url, .is_monitor = true},
                    (usf_http_peer){"the monitor", .direct = true}, err));
    }
    return USF_OK;
}

static usf_status fetch(replica *self, usf_error *err)
{
    USF_OWNED(usf_buf) body = {.limit = MAX_STATUS_SIZE};
    USF_OWNED(json_t) *status = NULL;
    usf_http_call call = {"GET", self->is_monitor ? "/statusz" : "/v1/status",
                          .timeout_ms = TIMEOUT_MS};
    USF_TRY(usf_http_send(self->http, &call, &body, err));
    if (usf_json_parse(usf_buf_view(&body), &status, err) != USF_OK ||
        strcmp(usf_json_peek(status, "type"), USF_STATUS_TYPE) != 0)
        return usf_fail(err, USF_REJECTED, "wrong-server", "the answer is no " USF_STATUS_TYPE);
    char program[32];
    snprintf(program, sizeof program, "unisuf-%s", self->service);
    if (strcmp(usf_json_peek(status, "program"), program) != 0)
        return usf_fail(err, USF_REJECTED, "wrong-server", "it is %.40s that answers, not %s",
                        usf_json_peek(status, "program"), program);
    self->status = USF_TAKE(status);
    return USF_OK;
}

static void *ask(void *context)
{
    replica *self = context;
    self->failure.status = fetch(self, &self->failure);
    return NULL;
}

usf_status replicas_ask(replicas *all, usf_error *err)
{
    if (all->count == 0)
        return USF_OK;
    pthread_t *threads = NULL;
    USF_TRY(usf_new(&threads, all->count, err));
    size_t started = 0;
    for (size_t i = 0; i < all->count; i++) {
        if (pthread_create(&threads[started], NULL, ask, &all->items[i]) == 0)
            started++;
        else
            ask(&all->items[i]);
    }
    while (started)
        pthread_join(threads[--started], NULL);
    free(threads);
    return USF_OK;
}

bool replicas_is_duplicate(const replicas *all, size_t index)
{
    const json_t *instance = json_object_get(all->items[index].status, "instance");
    for (size_t i = 0; i < index; i++)
        if (json_equal(instance, json_object_get(all->items[i].status, "instance")))
            return true;
    return false;
}
