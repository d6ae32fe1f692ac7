/* Wall-clock time in UTC, and deadlines on the monotonic clock. */
#pragma once

#include "base/error.h"

#include <pthread.h>
#include <stdint.h>

/* Seconds since 1970. */
typedef int64_t usf_time;

/* Returned by value: `usf_time_format(t).text` lives to the end of the full expression. */
typedef struct {
    char text[32];
} usf_time_text;

usf_time usf_time_now(void);
int64_t usf_time_now_us(void);
/* 2027-01-05T12:00:00Z, and 2027-01-05T12:00:00.000000Z. */
usf_time_text usf_time_format(usf_time time);
usf_time_text usf_time_format_us(int64_t time_us);
/* Any RFC 3339 time up to the year 9999, cut to the second or the microsecond. */
usf_status usf_time_parse(const char *text, usf_time *out, usf_error *err);
usf_status usf_time_parse_us(const char *text, int64_t *out_us, usf_error *err);
/* A number and a unit: ms, s, m, h, d or y (365 days). */
usf_status usf_duration_parse(const char *text, int64_t *out_ms, usf_error *err);

/* Milliseconds on the monotonic clock. A deadline is one of its values. */
int64_t usf_clock_ms(void);
int64_t usf_clock_us(void);
void usf_sleep_ms(int64_t duration_ms);
/* Waits for the condition; false once the deadline has passed. */
bool usf_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, int64_t deadline_ms);
