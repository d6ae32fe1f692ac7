/* Turns the maps and values of a campaign file into JSON. Private to file.c and file_stages.c. */
#pragma once

#include "format/campaign/file.h"

/* Gives a node's JSON. It fails as the functions of config.h do if the node is a mistake. A reader
 * of a map or list reports the mistakes of its entries itself, and leaves those out. */
typedef usf_status usf_value_reader(usf_campaign_file *file, usf_node node, json_t **out,
                                    usf_error *err);

typedef struct {
    const char *key; /* NULL ends a list. */
    usf_value_reader *read;
    bool is_required;
    const char *member; /* Its name in the JSON, if that is not the key. */
} usf_file_key;

/* If `status` is that of a mistake, this reports it and succeeds. It passes any other on. */
usf_status usf_file_go_on(usf_campaign_file *file, usf_status status, usf_error *err);
/* Turns a look-up's USF_NOT_FOUND into a mistake at the node. */
usf_status usf_file_found(usf_campaign_file *file, usf_node node, usf_status status,
                          usf_error *err);
usf_status usf_file_warn(usf_campaign_file *file, usf_node node, const char *text, usf_error *err);

/* Whether the map has the key, with or without a value. */
bool usf_file_has_key(usf_node map, const char *key);
/* Fails unless the node has 1 to `most` entries. */
usf_status usf_file_check_count(usf_node node, size_t most, usf_error *err);
/* Gives an object with its members in the order of `keys`. A value with any mistake in it is left
 * out. */
usf_status usf_file_read_map(usf_campaign_file *file, usf_node map, const usf_file_key *keys,
                             json_t **out, usf_error *err);

usf_value_reader usf_file_read_name, usf_file_read_version, usf_file_read_percent,
    usf_file_read_seconds;

/* The rest are in file_stages.c. */
usf_value_reader usf_file_read_vehicles, usf_file_read_stages, usf_file_read_halt;
