/* Walks a parsed file, and reads its values by type. */
#include "config/internal.h"

#include "base/encoding.h"
#include "base/file.h"
#include "base/text.h"
#include "base/time.h"

#include <string.h>

static yaml_node_t *resolve(usf_node node)
{
    return node.index ? yaml_document_get_node(&node.config->document, node.index) : NULL;
}

static bool is(usf_node node, yaml_node_type_t type)
{
    return node.index && resolve(node)->type == type;
}

static usf_node child(usf_node parent, int index, int line_from)
{
    yaml_document_t *document = &parent.config->document;
    const yaml_node_t *value = yaml_document_get_node(document, index);
    bool null = value->type == YAML_SCALAR_NODE &&
                value->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
                (value->data.scalar.length == 0 ||
                 usf_text_has_word("~ null Null NULL", (char *)value->data.scalar.value));
    size_t line = yaml_document_get_node(document, line_from)->start_mark.line + 1;
    return (usf_node){parent.config, null ? 0 : index, line, parent.key};
}

usf_node usf_config_root(usf_config *config)
{
    return child((usf_node){.config = config}, 1, 1);
}

void usf_node_locate(usf_node node, usf_error *err)
{
    usf_error_prefix(err, "%s:%zu%s%s", node.config->path, node.line, node.key ? ": " : "",
                     node.key ? node.key : "");
}

/* Turns the failure of a value's parser into an error in the file. */
static usf_status parsed(usf_node node, usf_status status, usf_error *err)
{
    return status == USF_OK ? USF_OK : usf_node_fail(node, err, "%s", err->message);
}

bool usf_node_present(usf_node node)
{
    return node.index != 0;
}

bool usf_node_is_map(usf_node node)
{
    return is(node, YAML_MAPPING_NODE);
}

size_t usf_node_count(usf_node node)
{
    const yaml_node_t *n = resolve(node);
    if (is(node, YAML_MAPPING_NODE))
        return (size_t)(n->data.mapping.pairs.top - n->data.mapping.pairs.start);
    if (is(node, YAML_SEQUENCE_NODE))
        return (size_t)(n->data.sequence.items.top - n->data.sequence.items.start);
    return n != NULL;
}

usf_node usf_node_at(usf_node node, size_t index)
{
    if (index >= usf_node_count(node)) {
        node.index = 0;
    } else if (is(node, YAML_SEQUENCE_NODE)) {
        int item = resolve(node)->data.sequence.items.start[index];
        node = child(node, item, item);
    } else if (is(node, YAML_MAPPING_NODE)) {
        yaml_node_pair_t pair = resolve(node)->data.mapping.pairs.start[index];
        node = child(node, pair.value, pair.key);
        node.key =
            (char *)yaml_document_get_node(&node.config->document, pair.key)->data.scalar.value;
    }
    return node;
}

usf_node usf_node_get(usf_node map, const char *key)
{
    for (size_t i = 0; usf_node_is_map(map) && i < usf_node_count(map); i++) {
        usf_node entry = usf_node_at(map, i);
        if (entry.key && strcmp(entry.key, key) == 0)
            return entry;
    }
    return (usf_node){map.config, 0, map.line, key};
}

usf_status usf_node_keys(usf_node node, const char *known, usf_error *err)
{
    if (usf_node_present(node) && !usf_node_is_map(node))
        return usf_node_fail(node, err, "expected keys and values");
    for (size_t i = 0; known && i < usf_node_count(node); i++) {
        usf_node entry = usf_node_at(node, i);
        if (!usf_text_has_word(known, entry.key))
            return usf_node_fail(entry, err, "unknown key; the keys here are: %s", known);
    }
    return USF_OK;
}

usf_status usf_node_require(usf_node node, usf_error *err)
{
    return usf_node_present(node) ? USF_OK : usf_node_fail(node, err, "missing");
}

usf_status usf_node_text(usf_node node, const char **out, usf_error *err)
{
    USF_TRY(usf_node_require(node, err));
    if (!is(node, YAML_SCALAR_NODE))
        return usf_node_fail(node, err, "expected a single value");
    *out = (char *)resolve(node)->data.scalar.value;
    return USF_OK;
}

usf_status usf_node_name(usf_node node, usf_name *out, usf_error *err)
{
    const char *text = NULL;
    USF_TRY(usf_node_text(node, &text, err));
    return parsed(node, usf_name_parse(text, out, err), err);
}

static usf_status make_path(usf_node node, char **out, usf_error *err)
{
    static const char credentials[] = "$CREDENTIALS_DIRECTORY/";
    const char *text = NULL;
    USF_TRY(usf_node_text(node, &text, err));
    if (strncmp(text, credentials, strlen(credentials)) == 0) {
        const char *directory = getenv("CREDENTIALS_DIRECTORY");
        if (!directory)
            return usf_node_fail(node, err, "CREDENTIALS_DIRECTORY is not set");
        return usf_format(out, err, "%s/%s", directory, text + strlen(credentials));
    }
    const char *file = node.config->path;
    const char *slash = *text == '/' ? NULL : strrchr(file, '/');
    return usf_format(out, err, "%.*s%s", slash ? (int)(slash - file + 1) : 0, file, text);
}

usf_status usf_node_path(usf_node node, const char **out, usf_error *err)
{
    USF_OWNED(char) *path = NULL;
    USF_TRY(make_path(node, &path, err));
    USF_TRY(usf_list_push(&node.config->paths, path, err));
    *out = USF_TAKE(path);
    return USF_OK;
}

/* Every value is tried as a path, so that this also covers settings that the run does not read. */
usf_status usf_config_check_output(usf_config *config, const char *output, usf_error *err)
{
    USF_TRY(usf_output_check_not_input(output, config->path, err));
    int count = (int)(config->document.nodes.top - config->document.nodes.start);
    for (usf_node parent = {config, 1}; parent.index <= count; parent.index++) {
        for (size_t i = 0; !is(parent, YAML_SCALAR_NODE) && i < usf_node_count(parent); i++) {
            usf_node value = usf_node_at(parent, i);
            USF_OWNED(char) *path = NULL;
            if (make_path(value, &path, &(usf_error){0}) == USF_OK)
                USF_TRY(usf_node_within(value, usf_output_check_not_input(output, path, err), err));
        }
    }
    return USF_OK;
}

usf_status usf_node_int(usf_node node, int64_t min, int64_t max, int64_t *out, usf_error *err)
{
    const char *text = NULL;
    if (!usf_node_present(node))
        return USF_OK;
    USF_TRY(usf_node_text(node, &text, err));
    return parsed(node, usf_decimal_decode(text, min, max, out, err), err);
}

usf_status usf_node_bool(usf_node node, bool *out, usf_error *err)
{
    const char *text = NULL;
    if (!usf_node_present(node))
        return USF_OK;
    USF_TRY(usf_node_text(node, &text, err));
    *out = usf_text_has_word("true True TRUE", text);
    if (!*out && !usf_text_has_word("false False FALSE", text))
        return usf_node_fail(node, err, "\"%s\" is neither true nor false", text);
    return USF_OK;
}

usf_status usf_node_duration(usf_node node, int64_t *out_ms, usf_error *err)
{
    const char *text = NULL;
    if (!usf_node_present(node))
        return USF_OK;
    USF_TRY(usf_node_text(node, &text, err));
    return parsed(node, usf_duration_parse(text, out_ms, err), err);
}

usf_status usf_node_choice(usf_node node, const char *words, int *out, usf_error *err)
{
    const char *text = NULL;
    if (!usf_node_present(node))
        return USF_OK;
    USF_TRY(usf_node_text(node, &text, err));
    int position = 0;
    for (const char *word = words; *word; word += strspn(word, " "), position++) {
        size_t len = strcspn(word, " ");
        if (strlen(text) == len && memcmp(word, text, len) == 0) {
            *out = position;
            return USF_OK;
        }
        word += len;
    }
    return usf_node_fail(node, err, "\"%s\" is not one of: %s", text, words);
}

usf_status usf_node_names(usf_node node, const char *known, usf_names *out, usf_error *err)
{
    if (usf_node_is_map(node))
        return usf_node_fail(node, err, "expected a list");
    for (size_t i = 0; i < usf_node_count(node); i++) {
        usf_node item = usf_node_at(node, i);
        usf_name name;
        int position = 0;
        USF_TRY(usf_node_name(item, &name, err));
        if (known)
            USF_TRY(usf_node_choice(item, known, &position, err));
        USF_TRY(usf_list_push(out, name, err));
    }
    return USF_OK;
}
