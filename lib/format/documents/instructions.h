/* Instructions. */
#pragma once

#include "format/documents/item.h"

#define USF_MAX_FURTHER_CATEGORIES 6
#define USF_URL_SIZE 512

/* unisuf.download.v1: each part and version once. */
typedef struct {
    usf_name part;
    int64_t version;
    char url[USF_URL_SIZE];
    int64_t size;
    usf_digest sha256;
} usf_download;

typedef USF_LIST(usf_download) usf_downloads;
USF_DEFINE_OWNED_LIST(usf_downloads)

/* One entry of "files". */
usf_status usf_download_from_json(const json_t *object, usf_download *out, usf_error *err);
const usf_download *usf_downloads_find(const usf_downloads *files, const usf_item *item);
usf_status usf_downloads_read(usf_view json, usf_downloads *out, usf_error *err);
usf_status usf_downloads_write(const usf_downloads *files, usf_buf *out, usf_error *err);

/* unisuf.install.v1 */
typedef struct {
    usf_item item;
    usf_id software_key;
    usf_id unlock_key;
    size_t further_count;
    struct {
        usf_name category;
        usf_id key;
    } further[USF_MAX_FURTHER_CATEGORIES];
} usf_install_step;

typedef USF_LIST(usf_install_step) usf_install_steps;
USF_DEFINE_OWNED_LIST(usf_install_steps)

/* The array "steps". */
usf_status usf_install_steps_from_json(const json_t *array, usf_install_steps *out, usf_error *err);
usf_status usf_install_steps_to_json(const usf_install_steps *steps, json_t **out, usf_error *err);
usf_status usf_install_read(usf_view json, usf_install_steps *out, usf_error *err);
usf_status usf_install_write(const usf_install_steps *steps, usf_buf *out, usf_error *err);
