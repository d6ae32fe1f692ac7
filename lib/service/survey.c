#include "service/survey.h"

#include "db/db.h"

#define PAUSE_MS 1000

static const char ping_sql[] =
    "SELECT current_setting('transaction_read_only')::boolean AS read_only";

struct usf_survey {
    usf_db *db;
    const char *sql;
    pthread_t thread;
    bool started;
    pthread_mutex_t mutex; /* Guards the rest. */
    pthread_cond_t stop_asked;
    bool stopping;
    usf_error health;
    json_t *figures;
};

static usf_status ask(const usf_survey *self, json_t **figures, usf_error *err)
{
    USF_OWNED(usf_rows) *ping = NULL;
    USF_TRY(usf_db_query(self->db, ping_sql, USF_NO_PARAMS, &ping, err));
    if (usf_row_bool((usf_row){ping, 0}, "read_only"))
        return usf_fail(err, USF_UNAVAILABLE, "database-unavailable", "the database is read-only");
    if (!self->sql)
        return USF_OK;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_db_query(self->db, self->sql, USF_NO_PARAMS, &rows, err));
    return usf_json_parse(usf_view_text(usf_row_text((usf_row){rows, 0}, "figures")), figures, err);
}

static void take_turn(usf_survey *self)
{
    json_t *figures = NULL;
    usf_error health = {0};
    health.status = ask(self, &figures, &health);
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    json_decref(self->figures);
    self->figures = figures;
    self->health = health;
}

static bool rest(usf_survey *self)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    if (!self->stopping)
        usf_wait_until(&self->stop_asked, &self->mutex, usf_clock_ms() + PAUSE_MS);
    return !self->stopping;
}

static void *run(void *self)
{
    while (rest(self))
        take_turn(self);
    return NULL;
}

usf_status usf_survey_start(const char *conninfo, const char *sql, usf_survey **out, usf_error *err)
{
    USF_OWNED(usf_survey) *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    *self = (usf_survey){
        .sql = sql, .mutex = PTHREAD_MUTEX_INITIALIZER, .stop_asked = PTHREAD_COND_INITIALIZER};
    USF_TRY(usf_db_open(conninfo, 1, &self->db, err));
    take_turn(self);
    self->started = pthread_create(&self->thread, NULL, run, self) == 0;
    if (!self->started)
        return usf_fail(err, USF_UNAVAILABLE, "out-of-memory", "cannot start a thread");
    *out = USF_TAKE(self);
    return USF_OK;
}

void usf_survey_stop(usf_survey *survey)
{
    if (!survey)
        return;
    pthread_mutex_lock(&survey->mutex);
    survey->stopping = true;
    pthread_cond_signal(&survey->stop_asked);
    pthread_mutex_unlock(&survey->mutex);
    if (survey->started)
        pthread_join(survey->thread, NULL);
    usf_db_close(survey->db);
    json_decref(survey->figures);
    free(survey);
}

usf_status usf_survey_read(usf_survey *survey, json_t *status, usf_error *health, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&survey->mutex);
    *health = survey->health;
    /* A copy, since jansson marks a value while it writes it. */
    if (survey->figures && json_object_update_new(status, json_deep_copy(survey->figures)) != 0)
        return usf_fail_memory(err);
    return USF_OK;
}
