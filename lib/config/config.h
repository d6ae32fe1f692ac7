/* Reads configurations, policies and plans, which are all strict YAML. A mistake in the file is
 * USF_MALFORMED, "invalid-config", and its message begins with FILE:LINE.
 *
 * Load the file, take its root, and walk down with usf_node_get. Check each map with usf_node_keys,
 * so that a misspelt key is an error and not a silent default. */
#pragma once

#include "base/digest.h"
#include "base/names.h"

#define USF_CONFIG_MAX_SIZE USF_MIB
#define USF_CONFIG_MAX_DEPTH 16

/* One file. Nodes, text and paths are borrowed from it. Not thread-safe. */
typedef struct usf_config usf_config;
void usf_config_free(usf_config *config);
USF_DEFINE_OWNED(usf_config, usf_config_free)

/* A place in the file, passed by value. It may be absent: a missing key, or a key with no value. An
 * absent node still has a line for messages, and its children are absent too. */
typedef struct {
    usf_config *config;
    int index; /* 0 if absent. */
    size_t line;
    const char *key; /* The nearest key, for messages. */
} usf_node;

/* Takes UTF-8 and UTF-16. Refuses duplicate keys, aliases and a second document. */
usf_status usf_config_load(const char *path, usf_config **out, usf_error *err);
/* The same for text in memory; `path` is for messages and relative paths. */
usf_status usf_config_parse(const char *path, usf_view text, usf_config **out, usf_error *err);
usf_node usf_config_root(usf_config *config);
/* The SHA-256 digest of the file's bytes. */
const usf_digest *usf_config_digest(const usf_config *config);
/* Fails if `output` is this file, or any file that it names, as usf_output_check_not_input does. It
 * changes nothing, so any thread may call it. */
usf_status usf_config_check_output(usf_config *config, const char *output, usf_error *err);

bool usf_node_present(usf_node node);
bool usf_node_is_map(usf_node node);
/* Checks that the node is absent, or a map with only the space-separated keys (any, if NULL). */
usf_status usf_node_keys(usf_node node, const char *known, usf_error *err);
usf_node usf_node_get(usf_node map, const char *key);
/* The entries of a map or list. A single value counts as a list of one, and absence as none. */
size_t usf_node_count(usf_node node);
/* In a map, the entry's key is the result's `key`. */
usf_node usf_node_at(usf_node node, size_t index);

/* These fail if the node is absent. */
usf_status usf_node_require(usf_node node, usf_error *err);
usf_status usf_node_text(usf_node node, const char **out, usf_error *err);
usf_status usf_node_name(usf_node node, usf_name *out, usf_error *err);
/* A relative path is taken from the file's directory. A leading $CREDENTIALS_DIRECTORY/ is replaced
 * by that variable, which systemd sets. */
usf_status usf_node_path(usf_node node, const char **out, usf_error *err);

/* These leave `out` as it is if the node is absent, so set it to the default first. */
usf_status usf_node_int(usf_node node, int64_t min, int64_t max, int64_t *out, usf_error *err);
usf_status usf_node_bool(usf_node node, bool *out, usf_error *err);
usf_status usf_node_duration(usf_node node, int64_t *out_ms, usf_error *err);
/* The value's position among the space-separated `words`. */
usf_status usf_node_choice(usf_node node, const char *words, int *out, usf_error *err);
/* Appends each name in a list; each must be one of the space-separated `known`, if given. */
usf_status usf_node_names(usf_node node, const char *known, usf_names *out, usf_error *err);

/* Puts "FILE:LINE: KEY: " before the error's message. */
void usf_node_locate(usf_node node, usf_error *err);
/* Fails with a message about the node. */
#define usf_node_fail(node, err, ...)                                                              \
    (usf_error_set(err, USF_MALFORMED, "invalid-config", __VA_ARGS__), usf_node_locate(node, err), \
     usf_failure(err))
/* Makes the call; if it fails, keeps its status and code, and says which node led to it. */
#define usf_node_within(node, call, err)                                                           \
    ((call) == USF_OK ? USF_OK : (usf_node_locate(node, err), usf_failure(err)))
