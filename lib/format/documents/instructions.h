/* The download instructions and the install steps. Both travel encrypted in a package
 * (package/package.h). documents.h has the rules that all documents share. */
#pragma once

#include "format/documents/item.h"

/* How many kinds of ECU key a policy may add to the unlock key. */
#define USF_MAX_FURTHER_CATEGORIES 6
/* With the NUL. */
#define USF_URL_SIZE 512

/* The download instructions (unisuf.download.v1) list each part and version once, however many ECUs
 * get it. `size` and `sha256` are those of the encased file at `url`. */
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
/* Borrows the file with the item's part and version, or gives NULL. */
const usf_download *usf_downloads_find(const usf_downloads *files, const usf_item *item);
usf_status usf_downloads_read(usf_view json, usf_downloads *out, usf_error *err);
usf_status usf_downloads_write(const usf_downloads *files, usf_buf *out, usf_error *err);

/* The install document (unisuf.install.v1) has one step for each item. A step names its keys by
 * their ids in the package's Secure Key Array. */
typedef struct {
    usf_item item;
    usf_id software_key; /* Decrypts the encased software. */
    usf_id unlock_key;   /* Unlocks the ECU for programming. */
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
