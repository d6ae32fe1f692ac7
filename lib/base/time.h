/* Two clocks. usf_time_* is the wall clock in UTC, for certificates, rounds and records.
 * usf_clock_* is the monotonic clock, for timeouts, and does not jump when the wall clock is
 * set. */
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
/* Any RFC 3339 time up to the year 9999, cut to the second or the microsecond. USF_MALFORMED,
 * "malformed-time". */
usf_status usf_time_parse(const char *text, usf_time *out, usf_error *err);
usf_status usf_time_parse_us(const char *text, int64_t *out_us, usf_error *err);
/* A number and a unit: ms, s, m, h, d or y (365 days). USF_MALFORMED, "malformed-duration". */
usf_status usf_duration_parse(const char *text, int64_t *out_ms, usf_error *err);

/* The monotonic clock. Every `deadline_ms` in lib/ is a value of usf_clock_ms. */
int64_t usf_clock_ms(void);
int64_t usf_clock_us(void);
void usf_sleep_ms(int64_t duration_ms);
/* Waits on the condition variable, with the mutex held, and returns false once the deadline has
 * passed. It may wake for no reason, so call it in a loop. */
bool usf_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, int64_t deadline_ms);
