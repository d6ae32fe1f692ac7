#include "rules.h"

#include "profiles.h"

#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_RULES 64

typedef struct {
    char action[32];
    char function[32];
    char name[32];
    unsigned long numbers[2];
    unsigned long calls;
} rule;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static char source[4096];
static rule rules[MAX_RULES];
static unsigned long edition;

static bool is(const rule *candidate, const char *action)
{
    return strcmp(candidate->action, action) == 0;
}

static rule parse_line(char *line)
{
    rule parsed = {0};
    int used = 0;
    if (sscanf(line, "%31s %31s%n", parsed.action, parsed.function, &used) != 2)
        abort();
    sscanf(line + used, "%31s", parsed.name);
    parsed.numbers[0] = strtoul(line + used, &line, 0);
    parsed.numbers[1] = strtoul(line, NULL, 0);
    return parsed;
}

/* Whether one of the first `own_count` rules, which are the file's, displaces a profile's. */
static bool is_displaced(const rule *habit, size_t own_count)
{
    for (const rule *own = rules; own < rules + own_count; own++) {
        if (is(own, "without") && is(habit, own->name))
            return true;
        if (is(own, habit->action) && strcmp(own->function, habit->function) == 0 &&
            !is(own, "no-mechanism"))
            return true;
    }
    return false;
}

/* Adds the text's rules to the `count` that there are, and returns the new count. */
static size_t append(const char *text, size_t count, size_t own_count)
{
    char copy[sizeof source];
    snprintf(copy, sizeof copy, "%s", text);
    for (char *rest = copy, *line; (line = strtok_r(rest, "\n", &rest));) {
        rule next = parse_line(line);
        if (is_displaced(&next, own_count))
            continue;
        if (count == MAX_RULES)
            abort();
        rules[count++] = next;
    }
    return count;
}

static void parse(const char *text)
{
    memset(rules, 0, sizeof rules);
    size_t own_count = append(text, 0, 0);
    size_t count = own_count;
    for (const rule *own = rules; own < rules + own_count; own++) {
        if (!is(own, "profile"))
            continue;
        const char *habits = profiles_find(own->name);
        if (!habits)
            abort();
        count = append(habits, count, own_count);
    }
}

static int open_named(const char *variable, const char *suffix, int flags)
{
    const char *name = getenv(variable);
    if (!name)
        return -1;
    const char *beside = *name == '/' ? NULL : getenv("SOFTHSM2_CONF");
    const char *slash = beside ? strrchr(beside, '/') : NULL;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%.*s%s%s", slash ? (int)(slash + 1 - beside) : 0,
             slash ? beside : "", name, suffix);
    return open(path, flags | O_CLOEXEC, 0600);
}

int rules_open_beside(const char *suffix, int flags)
{
    return open_named("UNISUF_SHIM_RULES", suffix, flags);
}

static void refresh(void)
{
    char text[sizeof source] = "";
    int fd = open_named("UNISUF_SHIM_RULES", "", O_RDONLY);
    if (fd >= 0 && (read(fd, text, sizeof text - 1) < 0 || close(fd) != 0))
        abort();
    if (strcmp(text, source) == 0)
        return;
    memcpy(source, text, sizeof source);
    edition++;
    parse(text);
}

void rules_refresh(void)
{
    pthread_mutex_lock(&mutex);
    refresh();
    pthread_mutex_unlock(&mutex);
}

static void log_call(const char *function, CK_SESSION_HANDLE session)
{
    int fd = open_named("UNISUF_SHIM_LOG", "", O_WRONLY | O_APPEND | O_CREAT);
    if (fd >= 0) {
        dprintf(fd, "%s %lu\n", function, session);
        close(fd);
    }
}

static void sleep_unlocked(unsigned long duration_ms)
{
    pthread_mutex_unlock(&mutex);
    usleep((useconds_t)(1000 * duration_ms));
    pthread_mutex_lock(&mutex);
    refresh();
}

static CK_RV apply(rule *next, const char *function)
{
    next->calls++;
    if (is(next, "kill") && next->calls == next->numbers[0])
        raise(SIGKILL);
    if (is(next, "fail") && (!next->numbers[1] || next->calls <= next->numbers[1]))
        return next->numbers[0];
    if (is(next, "lose") && strcmp(function, "C_Initialize") != 0 &&
        strcmp(function, "C_Finalize") != 0)
        return next->numbers[0];
    if (is(next, "delay"))
        sleep_unlocked(next->numbers[0]);
    for (unsigned long seen = edition; is(next, "hang") && edition == seen;)
        sleep_unlocked(5);
    return CKR_OK;
}

CK_RV rules_admit(const char *function, CK_SESSION_HANDLE session)
{
    pthread_mutex_lock(&mutex);
    log_call(function, session);
    CK_RV result = CKR_OK;
    for (rule *next = rules; result == CKR_OK && next < rules + MAX_RULES; next++)
        if (strcmp(next->function, "*") == 0 || strcmp(next->function, function) == 0)
            result = apply(next, function);
    pthread_mutex_unlock(&mutex);
    return result;
}

bool rules_say_pair(const char *action, unsigned long *first, unsigned long *second)
{
    pthread_mutex_lock(&mutex);
    const rule *next = rules;
    while (next < rules + MAX_RULES && !is(next, action))
        next++;
    bool found = next < rules + MAX_RULES;
    if (found && first)
        *first = next->numbers[0];
    if (found && second)
        *second = next->numbers[1];
    pthread_mutex_unlock(&mutex);
    return found;
}

bool rules_say(const char *action, unsigned long *number)
{
    return rules_say_pair(action, number, NULL);
}

bool rules_list(const char *action, unsigned long number)
{
    pthread_mutex_lock(&mutex);
    bool found = false;
    for (const rule *next = rules; !found && next < rules + MAX_RULES; next++)
        found = is(next, action) && next->numbers[0] == number;
    pthread_mutex_unlock(&mutex);
    return found;
}

unsigned long rules_note_initialisation(void)
{
    static unsigned long initialisations;
    pthread_mutex_lock(&mutex);
    for (rule *next = rules; next < rules + MAX_RULES; next++)
        if (is(next, "lose") || is(next, "hide"))
            *next = (rule){0};
    unsigned long count = ++initialisations;
    pthread_mutex_unlock(&mutex);
    return count;
}
