/* Downloads a file, and resumes it with range requests (RFC 9110, section 14). A server or a proxy
 * may answer with another range than was asked for, or with the whole file. So each answer's bytes
 * are placed by its own headers, and only those that the sink has not had are passed on. */
#include "http/exchange.h"
#include "http/fields.h"

#include <inttypes.h>
#include <string.h>

#define HTTP_PARTIAL 206
#define HTTP_BAD_RANGE 416
#define HTTP_MISDIRECTED 421
/* After this many answers in a row whose range was of no use, the whole file is asked for. */
#define MAX_BAD_RANGES 3

/* What is known of one answer, from its first byte on. */
typedef struct {
    bool has_begun;
    bool is_coded;    /* It has a Content-Encoding, such as gzip. */
    bool is_unusable; /* We broke it off, and another request may do better. */
    uint64_t at;      /* The place in the file of its next byte. */
    int64_t total;
} answer;

typedef struct {
    usf_http_exchange *exchange;
    usf_http_file *file;
    unsigned bad_ranges;
    answer latest;
} download;

static usf_status unusable(download *self, const char *what, usf_error *err)
{
    self->latest.is_unusable = true;
    return usf_fail(err, USF_UNAVAILABLE, "service-unavailable", "its answer %s", what);
}

static usf_status unusable_range(download *self, const char *what, usf_error *err)
{
    self->bad_ranges++;
    return unusable(self, what, err);
}

static usf_status check_total(const usf_http_file *file, int64_t total, usf_error *err)
{
    if (!file->size || total == USF_HTTP_UNKNOWN || (uint64_t)total == file->size)
        return USF_OK;
    return usf_fail(err, USF_REJECTED, "wrong-size",
                    "it has %" PRId64 " bytes, %s the %" PRIu64 " that were signed for", total,
                    (uint64_t)total > file->size ? "and is longer than" : "not", file->size);
}

static usf_status locate_partial_answer(download *self, usf_error *err)
{
    const usf_http_exchange *exchange = self->exchange;
    if (self->latest.is_coded ||
        strcasestr(usf_http_exchange_header(exchange, "Content-Type"), "multipart/"))
        return unusable_range(self, "is a range in a coding", err);
    const char *value = usf_http_exchange_header(exchange, "Content-Range");
    usf_http_range range = {(int64_t)exchange->first, USF_HTTP_UNKNOWN};
    if (*value && (!usf_http_content_range(value, &range) || range.first == USF_HTTP_UNKNOWN))
        return unusable_range(self, "has a malformed Content-Range", err);
    if ((uint64_t)range.first > self->file->received)
        return unusable_range(self, "begins after the range that was asked for", err);
    self->latest.at = (uint64_t)range.first;
    self->latest.total = range.total;
    return USF_OK;
}

static usf_status locate_answer(download *self, usf_error *err)
{
    const char *coding = usf_http_exchange_header(self->exchange, "Content-Encoding");
    self->latest.has_begun = true;
    self->latest.is_coded = *coding && strcasecmp(coding, "identity") != 0;
    if (usf_http_exchange_status(self->exchange) == HTTP_PARTIAL)
        return locate_partial_answer(self, err);
    curl_off_t length = USF_HTTP_UNKNOWN;
    if (!self->latest.is_coded || !self->exchange->decodes)
        curl_easy_getinfo(self->exchange->curl, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &length);
    self->latest.total = length;
    return USF_OK;
}

/* Checks that the answer begins as the file does. If it does not, and states a content coding, the
 * next request has libcurl undo that coding. This is not done at first, since some stores state a
 * coding for files that have none. */
static usf_status check_beginning(download *self, usf_view bytes, usf_error *err)
{
    const usf_http_file *file = self->file;
    const answer *latest = &self->latest;
    bool has_our_size = file->size && (uint64_t)latest->total == file->size && !latest->is_coded;
    if (has_our_size || latest->at >= file->begins.len)
        return USF_OK;
    usf_view expected = usf_view_slice(file->begins, (size_t)latest->at, bytes.len);
    if (usf_view_equal(expected, usf_view_slice(bytes, 0, expected.len)))
        return USF_OK;
    self->exchange->decodes |= latest->is_coded;
    return unusable(self, "is not the file; it may be the page of a captive portal", err);
}

static usf_status take_bytes(void *context, usf_view bytes, usf_error *err)
{
    download *self = context;
    usf_http_file *file = self->file;
    if (!self->latest.has_begun)
        USF_TRY(locate_answer(self, err));
    USF_TRY(check_beginning(self, bytes, err));
    USF_TRY(check_total(file, self->latest.total, err));

    uint64_t known = file->received - self->latest.at;
    uint64_t room = file->size ? file->size - file->received : UINT64_MAX;
    self->latest.at += bytes.len;
    if (known >= bytes.len)
        return USF_OK;
    usf_view fresh =
        usf_view_slice(bytes, (size_t)known, room < bytes.len ? (size_t)room : bytes.len);
    USF_TRY(file->sink.write(file->sink.context, fresh, err));
    file->received += fresh.len;
    self->bad_ranges = 0;
    return self->latest.at > file->received ? unusable(self, "goes on after the file", err)
                                            : USF_OK;
}

static usf_status take_bad_range(download *self, usf_error *err)
{
    usf_http_range range;
    if (!usf_http_content_range(usf_http_exchange_header(self->exchange, "Content-Range"), &range))
        range.total = USF_HTTP_UNKNOWN;
    USF_TRY(check_total(self->file, range.total, err));
    if (!self->file->size && range.total <= (int64_t)self->file->received)
        return USF_OK;
    return unusable_range(self, "refuses a range that the file has", err);
}

/* An answer of unstated length may have been cut. So a file of unknown size is whole only once the
 * server has said how long it is, or has had no more. */
static bool is_whole(const download *self, uint64_t before)
{
    const usf_http_file *file = self->file;
    const answer *latest = &self->latest;
    if (file->size)
        return file->received == file->size;
    if (latest->total != USF_HTTP_UNKNOWN)
        return file->received >= (uint64_t)latest->total;
    bool reached_end =
        latest->has_begun ? latest->at == before : self->exchange->status == HTTP_PARTIAL;
    return self->exchange->status / 100 == 2 && before > 0 && reached_end;
}

static usf_status note_redirect(download *self, usf_error *err)
{
    const char *url = NULL;
    curl_easy_getinfo(self->exchange->curl, CURLINFO_REDIRECT_URL, &url);
    if (!url)
        return usf_within(unusable(self, "leads nowhere", err), err, "%s (HTTP status %ld)",
                          self->exchange->peer->name, self->exchange->status);
    USF_TRY(usf_strdup(url, &self->file->moved_to, err));
    return usf_failure(err);
}

static usf_status ask_for_rest(download *self, usf_error *err)
{
    usf_http_exchange *exchange = self->exchange;
    usf_http_file *file = self->file;
    uint64_t before = file->received;
    self->latest = (answer){.total = USF_HTTP_UNKNOWN};
    exchange->first = self->bad_ranges < MAX_BAD_RANGES ? before : 0;
    usf_http_call call = {"GET", file->url, .timeout_ms = file->timeout_ms};
    usf_status status = usf_http_exchange_run(exchange, "", &call, err);
    if ((status == USF_OK || file->size) && is_whole(self, before))
        return USF_OK;
    /* We asked for the whole file and it broke off, perhaps before any new byte. Repeating that
     * might never get further, so ranges get another chance. */
    if (!exchange->first && self->latest.has_begun && !self->latest.is_coded)
        self->bad_ranges = 0;
    if (status == USF_OK)
        return usf_within(unusable(self, "ends before the file does", err), err, "%s",
                          exchange->peer->name);
    if (exchange->status == HTTP_BAD_RANGE && exchange->first)
        return usf_within(take_bad_range(self, err), err, "%s", exchange->peer->name);
    if (exchange->status / 100 == 3)
        return note_redirect(self, err);
    /* A server's error says nothing about the file, even with a problem document, so it is
     * retried. */
    if (exchange->status / 100 == 5 || exchange->status == HTTP_MISDIRECTED)
        err->status = USF_UNAVAILABLE;
    return usf_failure(err);
}

usf_status usf_http_exchange_download(usf_http_exchange *exchange, usf_http_file *file,
                                      usf_error *err)
{
    download self = {exchange, file};
    exchange->sink = (usf_sink){take_bytes, &self};
    const usf_http_peer *peer = exchange->peer;
    int64_t since_ms = usf_clock_ms(), deadline_ms = 0;
    uint64_t since = file->received;
    bool has_stalled = false;
    for (unsigned failures = 0;; failures++) {
        int64_t asked_ms = usf_clock_ms();
        usf_status status = ask_for_rest(&self, err);
        bool sink_failed = exchange->failure.status != USF_OK && !self.latest.is_unusable;
        if (status != USF_UNAVAILABLE || sink_failed)
            return status;

        /* Only progress at the least rate buys more time, or a trickle would never end. */
        int64_t now_ms = usf_clock_ms();
        uint64_t owed = (uint64_t)(peer->least_rate * (now_ms - since_ms) / 1000);
        bool progressed = file->received - since > owed;
        /* One silent connection can use up all of `retry_ms`. So the first such stall renews the
         * deadline, and a fresh connection gets its try. */
        bool stalled = now_ms - asked_ms >= peer->retry_ms;
        bool is_first_stall = stalled && !has_stalled;
        has_stalled = stalled || (has_stalled && !progressed);
        if (progressed || !deadline_ms || is_first_stall) {
            since = file->received;
            since_ms = now_ms;
            deadline_ms = now_ms + peer->retry_ms;
            failures = 0;
        }
        bool was_a_part = progressed && exchange->status == HTTP_PARTIAL;
        int64_t pause_ms = was_a_part ? 0 : exchange->wait_ms + usf_http_pause_ms(failures);
        if (now_ms + pause_ms > deadline_ms)
            return status;
        usf_sleep_ms(pause_ms);
    }
}
