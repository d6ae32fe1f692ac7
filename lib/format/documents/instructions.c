#include "format/documents/instructions.h"

#include "base/text.h"
#include "format/documents/codec.h"

#include <inttypes.h>
#include <string.h>

#define DOWNLOAD_TYPE "unisuf.download.v1"
#define INSTALL_TYPE "unisuf.install.v1"

static usf_status read_url(const json_t *object, char out[USF_URL_SIZE], usf_error *err)
{
    const char *url = NULL;
    USF_TRY(usf_json_text(object, "url", &url, err));
    size_t len = 0;
    while (url[len] > ' ' && url[len] <= '~')
        len++;
    if (len == 0 || url[len] || len >= USF_URL_SIZE)
        return usf_fail(err, USF_MALFORMED, "malformed-member",
                        "\"url\": expected 1 to %d ASCII characters, with no space",
                        USF_URL_SIZE - 1);
    usf_text_copy(out, USF_URL_SIZE, url);
    return USF_OK;
}

usf_status usf_download_from_json(const json_t *object, usf_download *out, usf_error *err)
{
    USF_TRY(usf_json_name(object, "part", &out->part, err));
    USF_TRY(usf_json_uint(object, "version", &out->version, err));
    USF_TRY(read_url(object, out->url, err));
    USF_TRY(usf_json_uint(object, "size", &out->size, err));
    return usf_json_digest(object, "sha256", &out->sha256, err);
}

const usf_download *usf_downloads_find(const usf_downloads *files, const usf_item *item)
{
    for (size_t i = 0; i < files->count; i++) {
        const usf_download *file = &files->items[i];
        if (file->version == item->version && usf_name_is(&file->part, item->part.text))
            return file;
    }
    return NULL;
}

static usf_status read_download(const json_t *entry, void *list, usf_error *err)
{
    usf_downloads *files = list;
    usf_download file = {0};
    USF_TRY(usf_download_from_json(entry, &file, err));
    if (usf_downloads_find(files, &(usf_item){.part = file.part, .version = file.version}))
        return usf_fail(err, USF_REJECTED, "duplicate-part",
                        "version %" PRId64 " of part \"%s\" is listed twice", file.version,
                        file.part.text);
    return usf_list_push(files, file, err);
}

usf_status usf_downloads_read(usf_view json, usf_downloads *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, DOWNLOAD_TYPE, &document, err));
    return usf_entries_read(document, "files", read_download, out, err);
}

usf_status usf_downloads_write(const usf_downloads *files, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *array = NULL;
    USF_TRY(usf_json_keep(&array, json_array(), err));
    for (size_t i = 0; i < files->count; i++) {
        const usf_download *file = &files->items[i];
        json_t *entry =
            json_pack("{ss sI ss sI ss}", "part", file->part.text, "version",
                      (json_int_t)file->version, "url", file->url, "size", (json_int_t)file->size,
                      "sha256", usf_digest_hex(&file->sha256).text);
        USF_TRY(usf_json_push(array, entry, err));
    }
    return usf_document_write(DOWNLOAD_TYPE, "files", array, out, err);
}

static usf_status read_further_keys(json_t *keys, usf_install_step *step, usf_error *err)
{
    if (!json_is_object(keys) || json_object_size(keys) > USF_MAX_FURTHER_CATEGORIES)
        return usf_fail(err, USF_MALFORMED, "malformed-member",
                        "expected an object with at most %d members", USF_MAX_FURTHER_CATEGORIES);
    for (void *at = json_object_iter(keys); at; at = json_object_iter_next(keys, at)) {
        const char *category = json_object_iter_key(at);
        size_t i = step->further_count++;
        USF_TRY(usf_name_parse(category, &step->further[i].category, err));
        USF_TRY(usf_json_id(keys, category, &step->further[i].key, err));
    }
    return USF_OK;
}

static usf_status read_step(const json_t *entry, void *list, usf_error *err)
{
    usf_install_steps *steps = list;
    usf_install_step step = {0};
    USF_TRY(usf_item_from_json(entry, "ecu", &step.item, err));
    USF_TRY(usf_json_id(entry, "software_key", &step.software_key, err));
    USF_TRY(usf_json_id(entry, "unlock_key", &step.unlock_key, err));
    json_t *keys = json_object_get(entry, "keys");
    if (keys)
        USF_TRY(usf_within(read_further_keys(keys, &step, err), err, "\"keys\""));
    for (size_t i = 0; i < steps->count; i++)
        if (usf_item_same_part(&steps->items[i].item, &step.item))
            return usf_item_fail_twice(&step.item, err);
    return usf_list_push(steps, step, err);
}

usf_status usf_install_steps_from_json(const json_t *array, usf_install_steps *out, usf_error *err)
{
    return usf_entries_read(array, NULL, read_step, out, err);
}

static usf_status set_id(json_t *object, const char *member, const usf_id *id, usf_error *err)
{
    return usf_json_set(object, member, json_string(usf_id_hex(id).text), err);
}

static usf_status write_step(const usf_install_step *step, json_t *array, usf_error *err)
{
    json_t *entry = usf_item_to_json(&step->item, "ecu");
    USF_TRY(usf_json_push(array, entry, err));
    USF_TRY(set_id(entry, "software_key", &step->software_key, err));
    USF_TRY(set_id(entry, "unlock_key", &step->unlock_key, err));
    if (step->further_count == 0)
        return USF_OK;
    json_t *keys = json_object();
    USF_TRY(usf_json_set(entry, "keys", keys, err));
    for (size_t i = 0; i < step->further_count; i++)
        USF_TRY(set_id(keys, step->further[i].category.text, &step->further[i].key, err));
    return USF_OK;
}

usf_status usf_install_steps_to_json(const usf_install_steps *steps, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *array = NULL;
    USF_TRY(usf_json_keep(&array, json_array(), err));
    for (size_t i = 0; i < steps->count; i++)
        USF_TRY(write_step(&steps->items[i], array, err));
    *out = USF_TAKE(array);
    return USF_OK;
}

usf_status usf_install_read(usf_view json, usf_install_steps *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, INSTALL_TYPE, &document, err));
    return usf_entries_read(document, "steps", read_step, out, err);
}

usf_status usf_install_write(const usf_install_steps *steps, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *array = NULL;
    USF_TRY(usf_install_steps_to_json(steps, &array, err));
    return usf_document_write(INSTALL_TYPE, "steps", array, out, err);
}
