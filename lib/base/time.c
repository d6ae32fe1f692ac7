#include "base/time.h"

#include "base/memory.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#define DIGITS "0123456789"
#define MILLION 1000000
#define START_OF_0000 INT64_C(-62167219200)
#define END_OF_9999 INT64_C(253402300799)

static int64_t read_clock_us(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * MILLION + now.tv_nsec / 1000;
}

usf_time usf_time_now(void)
{
    return usf_time_now_us() / MILLION;
}

int64_t usf_time_now_us(void)
{
    return read_clock_us(CLOCK_REALTIME);
}

usf_time_text usf_time_format(usf_time time)
{
    usf_time_text out = {"(out of range)"};
    struct tm parts;
    time_t seconds = (time_t)time;
    if (time >= START_OF_0000 && time <= END_OF_9999 && gmtime_r(&seconds, &parts)) {
        /* strftime does not pad the year. */
        int len = snprintf(out.text, sizeof out.text, "%04d", parts.tm_year + 1900);
        strftime(out.text + len, sizeof out.text - (size_t)len, "-%m-%dT%H:%M:%SZ", &parts);
    }
    return out;
}

usf_time_text usf_time_format_us(int64_t time_us)
{
    usf_time_text out = usf_time_format(time_us / MILLION);
    char *zone = strchr(out.text, 'Z');
    if (zone && time_us >= 0)
        snprintf(zone, sizeof ".000000Z", ".%06uZ", (unsigned)(time_us % MILLION) % MILLION);
    return out;
}

/* Reads `width` digits that are at most `max`, then one of `separators` if any is given. */
static bool take(const char **text, size_t width, int max, const char *separators, int *out)
{
    if (strspn(*text, DIGITS) < width)
        return false;
    for (*out = 0; width > 0; width--)
        *out = *out * 10 + (*(*text)++ - '0');
    if (*separators && (!**text || !strchr(separators, *(*text)++)))
        return false;
    return *out <= max;
}

static bool take_date_and_time(const char **text, int64_t *seconds)
{
    struct tm t = {0};
    if (!take(text, 4, 9999, "-", &t.tm_year) || !take(text, 2, 12, "-", &t.tm_mon) ||
        !take(text, 2, 31, "Tt ", &t.tm_mday) || !take(text, 2, 23, ":", &t.tm_hour) ||
        !take(text, 2, 59, ":", &t.tm_min) || !take(text, 2, 60, "", &t.tm_sec))
        return false;
    t.tm_year -= 1900;
    int month = --t.tm_mon;
    if (t.tm_sec == 60) /* A leap second is cut to the second before it. */
        t.tm_sec = 59;
    *seconds = timegm(&t);
    return t.tm_mon == month; /* timegm moves 30 February into March. */
}

static bool take_fraction(const char **text, int64_t *fraction_us)
{
    if (**text != '.')
        return true;
    size_t len = strspn(++*text, DIGITS);
    for (size_t i = 0; i < 6; i++)
        *fraction_us = *fraction_us * 10 + (i < len ? (*text)[i] - '0' : 0);
    *text += len;
    return len > 0;
}

static bool take_offset(const char *text, int64_t *seconds)
{
    if (*text == 'Z' || *text == 'z')
        return !text[1];
    int64_t sign = *text == '+' ? 1 : *text == '-' ? -1 : 0;
    int hours = 0;
    int minutes = 0;
    text++;
    if (!sign || !take(&text, 2, 23, ":", &hours) || !take(&text, 2, 59, "", &minutes))
        return false;
    *seconds -= sign * 60 * (60 * hours + minutes);
    return !*text;
}

usf_status usf_time_parse_us(const char *text, int64_t *out_us, usf_error *err)
{
    const char *at = text;
    int64_t seconds = 0;
    int64_t fraction_us = 0;
    if (!take_date_and_time(&at, &seconds) || !take_fraction(&at, &fraction_us) ||
        !take_offset(at, &seconds) || seconds < START_OF_0000 || seconds > END_OF_9999)
        return usf_fail(err, USF_MALFORMED, "malformed-time",
                        "\"%.60s\" is not an RFC 3339 time such as 2027-01-05T12:00:00Z", text);
    *out_us = seconds * MILLION + fraction_us;
    return USF_OK;
}

usf_status usf_time_parse(const char *text, usf_time *out, usf_error *err)
{
    int64_t time_us = 0;
    USF_TRY(usf_time_parse_us(text, &time_us, err));
    *out = time_us / MILLION - (time_us % MILLION < 0);
    return USF_OK;
}

usf_status usf_duration_parse(const char *text, int64_t *out_ms, usf_error *err)
{
    static const struct {
        const char *name;
        int64_t ms;
    } units[] = {{"ms", 1},      {"s", 1000},     {"m", 60000},
                 {"h", 3600000}, {"d", 86400000}, {"y", INT64_C(31536000000)}};
    size_t digits = strspn(text, DIGITS);
    for (size_t i = 0; digits > 0 && digits <= 8 && i < USF_COUNT(units); i++) {
        if (strcmp(text + digits, units[i].name) == 0) {
            *out_ms = strtoll(text, NULL, 10) * units[i].ms;
            return USF_OK;
        }
    }
    return usf_fail(err, USF_MALFORMED, "malformed-duration",
                    "\"%.40s\" is not a duration such as 500ms, 30s, 15m, 12h, 7d or 2y", text);
}

int64_t usf_clock_ms(void)
{
    return read_clock_us(CLOCK_MONOTONIC) / 1000;
}

int64_t usf_clock_us(void)
{
    return read_clock_us(CLOCK_MONOTONIC);
}

static struct timespec to_timespec(int64_t ms)
{
    return (struct timespec){.tv_sec = ms / 1000, .tv_nsec = ms % 1000 * MILLION};
}

void usf_sleep_ms(int64_t duration_ms)
{
    struct timespec left = to_timespec(duration_ms);
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
}

bool usf_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, int64_t deadline_ms)
{
    struct timespec until = to_timespec(deadline_ms);
    return pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &until) != ETIMEDOUT;
}
