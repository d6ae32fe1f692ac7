/* The JSON documents. Readers check `type`, ignore unknown members, and refuse an ECU's part
 * that is listed twice. Writers append, and give equal bytes for equal input. */
#pragma once

#include "base/json.h"
#include "format/envelope/envelope.h"
#include "token/suite.h"

/* The most parts of one vehicle, and so the most entries of any list here. */
#define USF_MAX_PARTS 2000
#define USF_MAX_FURTHER_CATEGORIES 6
#define USF_URL_SIZE 512

typedef struct {
    usf_name ecu;
    usf_name part;
    int64_t version;
} usf_item;

typedef USF_LIST(usf_item) usf_items;
USF_DEFINE_OWNED_LIST(usf_items)

/* The entry for this ECU's part, or NULL. */
const usf_item *usf_items_find(const usf_items *items, const usf_item *wanted);
/* An array of {"ecu", "part", "version"}. */
usf_status usf_items_from_json(const json_t *array, usf_items *out, usf_error *err);
usf_status usf_items_to_json(const usf_items *items, json_t **out, usf_error *err);

/* unisuf.software.v1. An empty image and a reserved part are refused. */
typedef struct {
    usf_name part;
    int64_t version;
    char label[256]; /* Empty if it has none. */
    int64_t size;
    usf_digest sha256;
} usf_manifest;

/* Refuses a label that is too long, or is not UTF-8. */
usf_status usf_manifest_set_label(usf_manifest *manifest, const char *label, usf_error *err);
usf_status usf_manifest_read(usf_view json, usf_manifest *out, usf_error *err);
/* Fails as the reader would on the result, and then appends nothing. */
usf_status usf_manifest_write(const usf_manifest *manifest, usf_buf *out, usf_error *err);

/* unisuf.order.v1 */

/* Beside the suites in `accepts`: the vehicle reads an envelope's time of first publication. */
#define USF_ACCEPTS_FIRST_PUBLISHED (1U << 16)

typedef struct {
    usf_round round;
    usf_items ecus;
    usf_suites accepts; /* Names that we do not know are left out. */
} usf_order;

void usf_order_cleanup(usf_order *order);
usf_status usf_order_read(usf_view json, usf_order *out, usf_error *err);
usf_status usf_order_write(const usf_order *order, usf_buf *out, usf_error *err);

/* unisuf.software-list.v1 */
usf_status usf_software_list_read(usf_view json, usf_items *out, usf_error *err);
usf_status usf_software_list_write(const usf_items *items, usf_buf *out, usf_error *err);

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
