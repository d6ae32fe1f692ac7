/* Packs orders on many threads, through the client library. It keeps some of the packages, for
 * the independent reader. */
#include "bench.h"

#include "base/file.h"
#include "packing/packing.h"

#include <stdatomic.h>

#define MAX_THREADS 64
#define SAMPLES 3

typedef struct {
    vcm *client;
    const char *sample_directory;
    usf_buf file;
    USF_LIST(usf_view) orders;
    atomic_size_t next;
    pthread_mutex_t mutex;
    bench_latencies latencies;
    usf_error failure;
} load;

static void load_cleanup(load *self)
{
    vcm_close(self->client);
    usf_buf_cleanup(&self->file);
    free(self->orders.items);
    bench_latencies_cleanup(&self->latencies);
}

static usf_status pack_one(load *self, size_t index, usf_error *err)
{
    USF_OWNED(usf_buf) package = {0};
    USF_OWNED(json_t) *result = NULL;
    double start = bench_seconds();
    USF_TRY(vcm_pack(self->client, self->orders.items[index], &package, &result, err));
    double latency = bench_seconds() - start;
    if (index % (self->orders.count / SAMPLES + 1) == 0) {
        USF_OWNED(char) *path = NULL;
        USF_TRY(usf_format(&path, err, "%s/%zu", self->sample_directory, index));
        USF_TRY(usf_file_write(path, usf_buf_view(&package), 0644, USF_REPLACE, err));
    }
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    return usf_list_push(&self->latencies, latency, err);
}

static void *work(void *context)
{
    load *self = context;
    usf_error err;
    for (size_t index = self->next++; index < self->orders.count; index = self->next++) {
        if (pack_one(self, index, &err) != USF_OK) {
            USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
            self->failure = err;
            self->next = self->orders.count;
        }
    }
    return NULL;
}

static usf_status run(usf_cli *cli, usf_error *err)
{
    USF_OWNED(load) self = {.sample_directory = usf_cli_operand(cli, 2),
                            .mutex = PTHREAD_MUTEX_INITIALIZER};
    const char *config = NULL;
    size_t wanted = 0;
    USF_TRY(bench_number(cli, 1, &wanted, err));
    USF_TRY(usf_file_read(usf_cli_operand(cli, 0), USF_BUF_LIMIT, &self.file, err));
    for (size_t at = 0; at + 4 <= self.file.len;) {
        usf_view order =
            usf_view_slice(usf_buf_view(&self.file), at + 4, usf_uint_read(self.file.data + at, 4));
        USF_TRY(usf_list_push(&self.orders, order, err));
        at += 4 + order.len;
    }
    USF_TRY(usf_cli_config(cli, &config, err));
    USF_TRY(vcm_open(config, &self.client, err));

    pthread_t threads[MAX_THREADS];
    size_t count = 0;
    double start = bench_seconds();
    while (count < wanted && count < MAX_THREADS &&
           pthread_create(&threads[count], NULL, work, &self) == 0)
        count++;
    while (count)
        pthread_join(threads[--count], NULL);
    *err = self.failure;
    USF_TRY(err->status);
    return bench_report(cli, (double)self.latencies.count, bench_seconds() - start, &self.latencies,
                        err);
}

const usf_command bench_pack_command = {
    "pack",
    "ORDERS THREADS SAMPLE_DIR",
    "Packages a second. Each order in the file follows its length (4 bytes).",
    "pack orders 16 samples",
    NULL,
    run};
