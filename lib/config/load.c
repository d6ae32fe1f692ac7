/* Parses a YAML file, and refuses what is ambiguous or costly before anything reads it. */
#include "config/internal.h"

#include "base/file.h"
#include "base/text.h"

#include <string.h>

void usf_config_free(usf_config *config)
{
    if (!config)
        return;
    if (config->loaded)
        yaml_document_delete(&config->document);
    for (size_t i = 0; i < config->paths.count; i++)
        free(config->paths.items[i]);
    free(config->paths.items);
    free(config->path);
    free(config);
}

static void yaml_parser_t_cleanup(yaml_parser_t *parser)
{
    yaml_parser_delete(parser);
}

static usf_status start(yaml_parser_t *parser, usf_view text, usf_error *err)
{
    if (!yaml_parser_initialize(parser))
        return usf_fail_memory(err);
    yaml_parser_set_input_string(parser, text.data, text.len);
    return USF_OK;
}

static usf_status fail_at(const usf_config *config, size_t line_index, const char *problem,
                          usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, "invalid-config", "%s:%zu: %s", config->path,
                    line_index + 1, problem);
}

/* Whether the first thing but spaces on this line is a tab. */
static bool begins_with_tab(usf_view text, size_t line_index)
{
    size_t at = 0;
    while (at < text.len && (line_index > 0 || text.data[at] == ' '))
        line_index -= text.data[at++] == '\n';
    return at < text.len && text.data[at] == '\t';
}

/* Looks for what pasting from a web page or a chat leaves behind, and that would explain an error
 * on this line. It gives advice for the message, or NULL. */
static const char *find_pasted(usf_view text, size_t line_index)
{
    size_t line = 0;
    for (size_t at = 0; at < text.len && line <= line_index; line += text.data[at++] == '\n') {
        usf_view next = usf_view_slice(text, at, 3);
        if (line == line_index && usf_view_equal(next, usf_view_text("```")))
            return "a code fence (```) is not YAML; remove it";
        if (usf_view_equal(next, usf_view_text(":\xc2\xa0")))
            return "a colon here or above has a no-break space after it; type an ordinary one";
    }
    return NULL;
}

static usf_status syntax_error(const usf_config *config, const yaml_parser_t *parser, usf_view text,
                               usf_error *err)
{
    if (parser->error == YAML_SCANNER_ERROR && begins_with_tab(text, parser->problem_mark.line))
        return fail_at(config, parser->problem_mark.line, "YAML is indented with spaces, not tabs",
                       err);
    if (parser->error != YAML_READER_ERROR) {
        const char *pasted = find_pasted(text, parser->problem_mark.line);
        const char *problem = parser->problem ? parser->problem : "not YAML";
        return fail_at(config, parser->problem_mark.line, pasted ? pasted : problem, err);
    }
    size_t line = 0;
    for (size_t i = 0; i < parser->problem_offset && i < text.len; i++)
        line += text.data[i] == '\n';
    return fail_at(config, line, "a character here is not text in UTF-8; save the file as UTF-8",
                   err);
}

static bool has_anchor(const yaml_event_t *event)
{
    return event->type == YAML_ALIAS_EVENT ||
           (event->type == YAML_SCALAR_EVENT && event->data.scalar.anchor) ||
           (event->type == YAML_SEQUENCE_START_EVENT && event->data.sequence_start.anchor) ||
           (event->type == YAML_MAPPING_START_EVENT && event->data.mapping_start.anchor);
}

/* libyaml compares each %TAG directive with all earlier ones, in quadratic time, before check_shape
 * sees a single event. So they are refused from the raw text. YAML has line ends outside ASCII, so
 * any such byte counts as one. */
static usf_status refuse_tag_directives(const usf_config *config, usf_view text, usf_error *err)
{
    size_t line = 0;
    for (size_t at = 0; at < text.len; line += text.data[at++] == '\n') {
        uint8_t before = at ? text.data[at - 1] : '\n';
        if ((before == '\n' || before == '\r' || before >= 0x80) &&
            usf_view_equal(usf_view_slice(text, at, strlen("%TAG")), usf_view_text("%TAG")))
            return fail_at(config, line, "%TAG directives are not supported", err);
    }
    return USF_OK;
}

/* Runs before the tree is built, since libyaml's time grows with the square of the depth, and of
 * the number of anchors. */
static usf_status check_shape(const usf_config *config, usf_view text, usf_error *err)
{
    USF_TRY(refuse_tag_directives(config, text, err));
    USF_OWNED(yaml_parser_t) parser = {0};
    USF_TRY(start(&parser, text, err));
    int depth = 0;
    int documents = 0;
    for (yaml_event_type_t type = YAML_NO_EVENT; type != YAML_STREAM_END_EVENT;) {
        yaml_event_t event;
        if (!yaml_parser_parse(&parser, &event))
            return syntax_error(config, &parser, text, err);
        type = event.type;
        size_t line = event.start_mark.line;
        bool has_nul = type == YAML_SCALAR_EVENT &&
                       strlen((char *)event.data.scalar.value) != event.data.scalar.length;
        bool anchored = has_anchor(&event);
        yaml_event_delete(&event);
        depth += type == YAML_MAPPING_START_EVENT || type == YAML_SEQUENCE_START_EVENT;
        depth -= type == YAML_MAPPING_END_EVENT || type == YAML_SEQUENCE_END_EVENT;
        if (depth > USF_CONFIG_MAX_DEPTH)
            return fail_at(config, line, "nested deeper than the limit of 16 levels", err);
        if (anchored)
            return fail_at(config, line,
                           "anchors and aliases are not supported; write the value out", err);
        if (type == YAML_DOCUMENT_START_EVENT && ++documents > 1)
            return fail_at(config, line, "a second document begins here", err);
        if (has_nul)
            return fail_at(config, line, "a value holds a NUL character", err);
    }
    return documents ? USF_OK : fail_at(config, 0, "the file is empty", err);
}

static int compare_keys(const void *a, const void *b)
{
    const yaml_node_t *x = *(yaml_node_t *const *)a;
    const yaml_node_t *y = *(yaml_node_t *const *)b;
    int order = strcmp((char *)x->data.scalar.value, (char *)y->data.scalar.value);
    return order ? order : (x > y) - (x < y);
}

typedef USF_LIST(yaml_node_t *) key_list;
USF_DEFINE_OWNED_LIST(key_list)

static usf_status check_map(usf_config *config, const yaml_node_t *map, usf_error *err)
{
    USF_OWNED(key_list) keys = {0};
    for (yaml_node_pair_t *p = map->data.mapping.pairs.start; p < map->data.mapping.pairs.top;
         p++) {
        yaml_node_t *key = yaml_document_get_node(&config->document, p->key);
        if (key->type != YAML_SCALAR_NODE)
            return fail_at(config, key->start_mark.line, "a key must be plain text", err);
        USF_TRY(usf_list_push(&keys, key, err));
    }
    if (keys.count > 1)
        qsort(keys.items, keys.count, sizeof *keys.items, compare_keys);
    for (size_t i = 1; i < keys.count; i++) {
        const char *name = (char *)keys.items[i]->data.scalar.value;
        if (strcmp(name, (char *)keys.items[i - 1]->data.scalar.value) == 0)
            return usf_fail(err, USF_MALFORMED, "invalid-config",
                            "%s:%zu: the key \"%s\" is given twice; it is also on line %zu",
                            config->path, keys.items[i]->start_mark.line + 1, name,
                            keys.items[i - 1]->start_mark.line + 1);
    }
    return USF_OK;
}

usf_status usf_config_parse(const char *path, usf_view text, usf_config **out, usf_error *err)
{
    USF_OWNED(usf_config) *config = NULL;
    USF_TRY(usf_new(&config, 1, err));
    USF_TRY(usf_strdup(path, &config->path, err));
    USF_TRY(usf_sha256(text, &config->digest, err));
    USF_OWNED(usf_buf) utf8 = {0};
    USF_TRY(usf_within(usf_text_decode(text, &utf8, err), err, "%s", path));
    USF_TRY(check_shape(config, usf_buf_view(&utf8), err));

    USF_OWNED(yaml_parser_t) parser = {0};
    USF_TRY(start(&parser, usf_buf_view(&utf8), err));
    config->loaded = yaml_parser_load(&parser, &config->document);
    if (!config->loaded)
        return syntax_error(config, &parser, usf_buf_view(&utf8), err);
    for (yaml_node_t *n = config->document.nodes.start; n < config->document.nodes.top; n++)
        if (n->type == YAML_MAPPING_NODE)
            USF_TRY(check_map(config, n, err));
    *out = USF_TAKE(config);
    return USF_OK;
}

usf_status usf_config_load(const char *path, usf_config **out, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_file_read(path, USF_CONFIG_MAX_SIZE, &text, err));
    return usf_config_parse(path, usf_buf_view(&text), out, err);
}

const usf_digest *usf_config_digest(const usf_config *config)
{
    return &config->digest;
}
