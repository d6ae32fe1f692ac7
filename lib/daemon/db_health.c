#include "daemon/db_health.h"

#define PAUSE_MS 1000
/* A trial leaves dead rows for vacuum, so it is made only this often while all is well. */
#define TRIAL_PAUSE_MS 4000
/* After a full disk, a trial must need new pages, so it writes more than the old ones can hold. */
#define ROWS_AFTER_A_FAILURE 256

static const char ping_sql[] = "SELECT true";

struct usf_db_health {
    usf_db *db;
    usf_db_health_plan plan;
    pthread_t thread;
    bool started;
    int64_t next_trial_ms;
    unsigned disk_faults;
    bool disk_was_full;
    pthread_mutex_t mutex; /* Guards the rest. Only our own thread changes the last three. */
    pthread_cond_t stop_asked;
    bool stopping;
    usf_error health;
    usf_error writes;
    json_t *figures;
};

static usf_status read_figures(const usf_db_health *self, json_t **figures, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    const char *sql = self->plan.sql;
    USF_TRY(usf_db_query(self->db, sql ? sql : ping_sql, USF_NO_PARAMS, &rows, err));
    if (!sql)
        return USF_OK;
    return usf_json_parse(usf_view_text(usf_row_text((usf_row){rows, 0}, "figures")), figures, err);
}

static usf_status try_writing(const usf_db_health *self, usf_error *err)
{
    USF_OWNED(usf_conn) *txn = NULL;
    USF_TRY(usf_db_begin(self->db, &txn, err));
    USF_TRY(self->plan.try_writing(txn, self->disk_was_full ? ROWS_AFTER_A_FAILURE : 1, err));
    usf_conn_cleanup(&txn);
    return usf_db_confirm(self->db, err);
}

/* A trial of one row may succeed on a full disk. So once any statement of this process has found
 * the disk full, it counts as full until a large trial succeeds. */
static usf_status check_writes(usf_db_health *self, usf_error *err)
{
    bool was_reported = self->writes.status != USF_OK;
    self->disk_was_full |= usf_db_disk_faults() != self->disk_faults;
    if (!was_reported && !self->disk_was_full && usf_clock_ms() < self->next_trial_ms)
        return USF_OK;
    usf_status status = try_writing(self, err);
    if (status == USF_OK && self->disk_was_full && !was_reported)
        status = usf_fail(err, USF_UNAVAILABLE, "database-unavailable",
                          "a statement has just found the database's disk full or broken");
    self->disk_was_full =
        status != USF_OK && (self->disk_was_full || usf_db_disk_faults() != self->disk_faults);
    self->disk_faults = usf_db_disk_faults();
    self->next_trial_ms = usf_clock_ms() + TRIAL_PAUSE_MS;
    if (self->disk_was_full)
        return usf_hint(err, "make room on the database's disk, or mend it");
    return status;
}

static void check_once(usf_db_health *self)
{
    json_t *figures = NULL;
    usf_error health = {0};
    usf_error writes = {0};
    health.status = read_figures(self, &figures, &health);
    if (health.status == USF_UNAVAILABLE)
        self->next_trial_ms = 0;
    else
        writes.status = check_writes(self, &writes);
    if (writes.status != USF_OK)
        health = writes;
    else if (health.status == USF_OK)
        health.status = usf_db_check_rights(self->db, &health);
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    json_decref(self->figures);
    self->figures = figures;
    self->health = health;
    self->writes = writes;
}

static bool await_next_check(usf_db_health *self)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    if (!self->stopping)
        usf_wait_until(&self->stop_asked, &self->mutex, usf_clock_ms() + PAUSE_MS);
    return !self->stopping;
}

static void *run(void *self)
{
    while (await_next_check(self))
        check_once(self);
    return NULL;
}

usf_status usf_db_health_start(const usf_db_health_plan *plan, usf_db_health **out, usf_error *err)
{
    USF_OWNED(usf_db_health) *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    *self = (usf_db_health){
        .plan = *plan, .mutex = PTHREAD_MUTEX_INITIALIZER, .stop_asked = PTHREAD_COND_INITIALIZER};
    USF_TRY(usf_db_open(plan->conninfo, 1, &self->db, err));
    check_once(self);
    self->started = pthread_create(&self->thread, NULL, run, self) == 0;
    if (!self->started)
        return usf_fail(err, USF_UNAVAILABLE, "out-of-memory", "cannot start a thread");
    *out = USF_TAKE(self);
    return USF_OK;
}

void usf_db_health_stop(usf_db_health *self)
{
    if (!self)
        return;
    pthread_mutex_lock(&self->mutex);
    self->stopping = true;
    pthread_cond_signal(&self->stop_asked);
    pthread_mutex_unlock(&self->mutex);
    if (self->started)
        pthread_join(self->thread, NULL);
    usf_db_close(self->db);
    json_decref(self->figures);
    free(self);
}

usf_status usf_db_health_read(usf_db_health *self, json_t *status, usf_error *health,
                              usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    *health = self->health;
    /* A copy, since jansson marks a value while it writes it. */
    if (self->figures && json_object_update_new(status, json_deep_copy(self->figures)) != 0)
        return usf_fail_memory(err);
    return USF_OK;
}

usf_status usf_db_health_check_writes(usf_db_health *self, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    *err = self->writes;
    return err->status;
}
