#include "round/install.h"

#include "round/round.h"

#define HOLDER "cia"

static bool same_release(const usf_item *a, const usf_item *b)
{
    return usf_name_is(&a->part, b->part.text) && a->version == b->version;
}

static usf_status check_against_list(const usf_install_steps *steps, const usf_items *list,
                                     usf_error *err)
{
    bool same = steps->count == list->count;
    for (size_t i = 0; same && i < list->count; i++)
        same = usf_name_is(&steps->items[i].item.ecu, list->items[i].ecu.text) &&
               same_release(&steps->items[i].item, &list->items[i]);
    if (!same)
        return usf_fail(err, USF_REJECTED, "wrong-steps",
                        "the installation steps differ from the signed software list");
    return USF_OK;
}

static usf_status open_instructions(vehicle *self, verified_package *verified,
                                    usf_install_steps *out, usf_error *err)
{
    const usf_vuup *vuup = &verified->vuup;
    security *agent = self->security;
    USF_OWNED(usf_buf) plaintext = {0};
    USF_TRY(security_associate(agent, USF_MATERIAL_IKM, &vuup->ikm, err));
    USF_TRY(security_unseal(agent, HOLDER, USF_MATERIAL_INSTALLATION_INSTRUCTIONS,
                            &vuup->installation_instructions, &plaintext, err));
    USF_OWNED(usf_installation) instructions = {0};
    USF_TRY(usf_installation_read(usf_buf_view(&plaintext), &instructions, err));
    USF_TRY(usf_install_read(usf_buf_view(&instructions.steps), out, err));

    USF_OWNED(usf_envelope) envelope = {0};
    USF_OWNED(usf_items) list = {0};
    USF_TRY(security_verify(agent, USF_MATERIAL_SOFTWARE_LIST, &instructions.software_list,
                            &envelope, err));
    USF_TRY(usf_software_list_read(usf_buf_view(&envelope.content), &list, err));
    USF_TRY(check_against_list(out, &list, err));
    USF_TRY(usf_within(
        usf_software_list_read_sets(usf_buf_view(&envelope.content), &verified->sets, err), err,
        "the software list"));

    USF_TRY(security_associate(agent, USF_MATERIAL_MKM, &instructions.mkm, err));
    return security_associate(agent, USF_MATERIAL_SKA, &instructions.ska, err);
}

static usf_status check_version(const vehicle_log *log, const usf_item *item, usf_error *err)
{
    const usf_item *ordered = usf_items_find(&log->order.ecus, item);
    if (!ordered)
        return usf_fail(err, USF_REJECTED, "not-ordered", "the order does not list this part");
    if (item->version <= ordered->version)
        return usf_fail(err, USF_REJECTED, "downgrade", "the ECU had version %lld when it ordered",
                        (long long)ordered->version);
    if (item->version < vehicle_log_highest(log, item))
        return usf_fail(err, USF_REJECTED, "downgrade", "version %lld was installed before",
                        (long long)vehicle_log_highest(log, item));
    return USF_OK;
}

static usf_status decrypt(vehicle *self, const verified_package *verified,
                          const usf_install_step *step, const software_reader *reader,
                          usf_error *err)
{
    const usf_download *file = usf_downloads_find(&verified->files, &step->item);
    if (!file)
        return usf_fail(err, USF_REJECTED, "wrong-steps",
                        "the download instructions have no file for it");
    USF_OWNED(usf_fd) stored = -1;
    USF_OWNED(usf_encased) encased = {0};
    USF_TRY(storage_open_download(self->storage, &file->sha256, &stored, err));
    USF_TRY(usf_encased_locate(stored, &encased, err));
    software what = {step, &encased, verified->signed_at[file - verified->files.items]};
    return security_decrypt(self->security, HOLDER, &what, reader, err);
}

static usf_status check_step(vehicle *self, const verified_package *verified,
                             const usf_install_steps *steps, size_t index, usf_error *err)
{
    const usf_install_step *step = &steps->items[index];
    USF_TRY(check_version(&self->log, &step->item, err));
    USF_TRY(security_check_keys(self->security, HOLDER, step, err));
    /* Several ECUs may get the same software, which needs checking only once. */
    for (const usf_install_step *earlier = steps->items; earlier < step; earlier++)
        if (same_release(&earlier->item, &step->item) &&
            usf_id_equal(&earlier->software_key, &step->software_key))
            return USF_OK;
    return decrypt(self, verified, step, &(software_reader){0}, err);
}

usf_status install_prepare(vehicle *self, verified_package *verified, usf_install_steps *out,
                           usf_error *err)
{
    vehicle_go_offline(self);
    USF_TRY(open_instructions(self, verified, out, err));
    for (size_t i = 0; i < out->count; i++) {
        const usf_item *item = &out->items[i].item;
        USF_TRY(usf_within(check_step(self, verified, out, i, err), err,
                           "ECU \"%s\", %s version %lld", item->ecu.text, item->part.text,
                           (long long)item->version));
    }
    return USF_OK;
}

usf_status install_unlock(vehicle *self, tester *link, const usf_install_step *step, usf_error *err)
{
    uint8_t seed[UDS_SEED_SIZE], answer[USF_MAC_SIZE];
    bool is_locked = true;
    USF_TRY(tester_request_seed(link, seed, &is_locked, err));
    USF_TRY(tester_keep_alive(link, err));
    if (!is_locked)
        return USF_OK;
    USF_TRY(security_answer(self->security, HOLDER, step, usf_view_array(seed), answer, err));
    return tester_send_key(link, usf_view_array(answer), err);
}

static usf_status send_image(void *link, usf_view bytes, usf_error *err)
{
    return tester_transfer(link, bytes, err);
}

/* The ECU gets the manifest's length, the manifest and the image, so that it can verify them
 * itself. */
static usf_status send_manifest(void *link, usf_view der, const usf_manifest *manifest,
                                usf_error *err)
{
    uint8_t length[USF_ENCASED_LENGTH_SIZE];
    usf_uint_write(length, der.len, sizeof length);
    USF_TRY(tester_begin_download(link, sizeof length + der.len + (uint64_t)manifest->size, err));
    USF_TRY(tester_transfer(link, usf_view_array(length), err));
    return tester_transfer(link, der, err);
}

usf_status install_transfer(vehicle *self, tester *link, const verified_package *verified,
                            const usf_install_step *step, usf_error *err)
{
    USF_TRY(
        decrypt(self, verified, step, &(software_reader){send_manifest, send_image, link}, err));
    return tester_finish_download(link, err);
}

usf_status install_check_expiry(const vehicle *self, usf_error *err)
{
    if (!round_is_open(self))
        return usf_fail(err, USF_EXPIRED, "round-expired", "the round has expired");
    return USF_OK;
}

static usf_status flash(vehicle *self, tester *link, const verified_package *verified,
                        const usf_install_step *step, usf_error *err)
{
    usf_item running = step->item;
    int64_t ready_ms = usf_clock_ms() + self->config.ecu_timeout_ms;
    USF_TRY(tester_read_versions(link, ready_ms, &(usf_items){&running, 1}, err));
    if (running.version >= step->item.version)
        return tester_check_version(&running, &step->item, err);
    USF_TRY(install_unlock(self, link, step, err));
    USF_TRY(install_transfer(self, link, verified, step, err));
    usf_item awaited = step->item;
    return tester_reset(link, &(usf_items){&awaited, 1}, err);
}

usf_status install_on_ecu(vehicle *self, const verified_package *verified,
                          const usf_install_step *step, usf_error *err)
{
    USF_TRY(install_check_expiry(self, err));
    for (int starts = 1;; starts++) {
        USF_OWNED(tester) *link = NULL;
        USF_TRY(tester_new(&self->config, &step->item.ecu, &link, err));
        usf_status status = flash(self, link, verified, step, err);
        if (status == USF_OK || !tester_lost_session(link) || starts == MAX_STARTS)
            return status;
        usf_cli_progress(self->cli, "ECU \"%s\": %s; starting over", step->item.ecu.text,
                         err->message);
    }
}

usf_status install_to_file(vehicle *self, const verified_package *verified,
                           const usf_install_step *step, const char *path, usf_error *err)
{
    USF_OWNED(usf_output) *output = NULL;
    USF_TRY(vehicle_check_output(self, path, err));
    USF_TRY(usf_output_open(path, 0600, &output, err));
    usf_sink sink = usf_output_sink(output);
    USF_TRY(decrypt(self, verified, step, &(software_reader){NULL, sink.write, sink.context}, err));
    return usf_output_commit(output, USF_REPLACE, err);
}
