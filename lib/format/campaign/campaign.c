#include "format/campaign/campaign.h"

#include "base/text.h"
#include "format/documents/codec.h"

#include <string.h>

#define DAY_S 86400
#define invalid(err, ...) usf_fail(err, USF_REJECTED, "invalid-campaign", __VA_ARGS__)

void usf_campaign_cleanup(usf_campaign *campaign)
{
    json_decref(campaign->document);
    free(campaign->releases.items);
    free(campaign->requirements.items);
    free(campaign->groups.items);
    free(campaign->stages.items);
    *campaign = (usf_campaign){0};
}

usf_status usf_json_share(const json_t *object, const char *member, usf_share *out, usf_error *err)
{
    const json_t *value = json_object_get(object, member);
    double percent = json_is_number(value) ? json_number_value(value) : -1;
    *out = percent >= 0 && percent <= 100 ? (usf_share)(percent * 100 + 0.5) : 0;
    if ((double)*out / 100 != percent)
        return usf_fail(err, USF_MALFORMED, "malformed-member",
                        "\"%s\": expected a number from 0 to 100, with two decimals at most",
                        member);
    return USF_OK;
}

json_t *usf_share_to_json(usf_share share)
{
    return share % 100 ? json_real((double)share / 100) : json_integer(share / 100);
}

usf_status usf_rxswin_check(const char *text, usf_error *err)
{
    size_t len = strlen(text);
    bool is_good = len && len <= USF_RXSWIN_MAX_LENGTH && *text != ' ' && text[len - 1] != ' ';
    for (size_t i = 0; i < len; i++)
        is_good &= text[i] >= ' ' && text[i] <= '~';
    if (!is_good)
        return usf_fail(err, USF_MALFORMED, "malformed-member",
                        "expected 1 to %d printable ASCII characters", USF_RXSWIN_MAX_LENGTH);
    return USF_OK;
}

/* `known` may be NULL, for any members. */
static usf_status check_object(const json_t *object, const char *known, size_t most, usf_error *err)
{
    const char *member = NULL;
    json_t *value = NULL;
    if (!json_is_object(object) || json_object_size(object) == 0)
        return usf_fail(err, USF_MALFORMED, "malformed-member", "expected an object with members");
    if (json_object_size(object) > most)
        return usf_fail(err, USF_TOO_LARGE, "too-many", "more members than the limit of %zu", most);
    json_object_foreach ((json_t *)object, member, value)
        if (known && !usf_text_has_word(known, member))
            return usf_fail(err, USF_MALFORMED, "malformed-member",
                            "\"%.64s\" is not a member of a campaign here", member);
    return USF_OK;
}

/* These two leave `out` as it is if the member is absent. */
static usf_status read_number(const json_t *object, const char *member, int64_t least, int64_t most,
                              int64_t *out, usf_error *err)
{
    if (!json_object_get(object, member))
        return USF_OK;
    USF_TRY(usf_json_uint(object, member, out, err));
    if (*out < least || *out > most)
        return invalid(err, "\"%s\" must be from %lld to %lld", member, (long long)least,
                       (long long)most);
    return USF_OK;
}

static usf_status read_share(const json_t *object, const char *member, usf_share *out,
                             usf_error *err)
{
    return json_object_get(object, member) ? usf_json_share(object, member, out, err) : USF_OK;
}

static usf_status read_list(usf_campaign *self, const char *member, size_t most,
                            usf_entry_reader *read, usf_error *err)
{
    json_t *array = NULL;
    if (!json_object_get(self->document, member))
        return USF_OK;
    USF_TRY(usf_json_array(self->document, member, most, &array, err));
    if (json_array_size(array) == 0)
        return invalid(err, "\"%s\" is empty", member);
    return usf_entries_read(self->document, member, read, self, err);
}

const usf_campaign_release *usf_campaign_find_release(const usf_campaign *campaign,
                                                      const usf_name *part)
{
    for (size_t i = 0; i < campaign->releases.count; i++)
        if (usf_name_is(&campaign->releases.items[i].part, part->text))
            return &campaign->releases.items[i];
    return NULL;
}

static usf_status read_release(const json_t *entry, void *context, usf_error *err)
{
    usf_campaign *self = context;
    usf_campaign_release release;
    USF_TRY(check_object(entry, "part version image_sha256", SIZE_MAX, err));
    USF_TRY(usf_json_name(entry, "part", &release.part, err));
    USF_TRY(usf_json_uint(entry, "version", &release.version, err));
    USF_TRY(usf_json_digest(entry, "image_sha256", &release.image, err));
    if (usf_campaign_find_release(self, &release.part))
        return invalid(err, "the part %s is listed twice", release.part.text);
    return usf_list_push(&self->releases, release, err);
}

static usf_status read_requirement(const json_t *entry, void *context, usf_error *err)
{
    usf_campaign *self = context;
    usf_requirement requirement = {.to = USF_VERSION_MAX};
    USF_TRY(check_object(entry, "part from to", SIZE_MAX, err));
    USF_TRY(usf_json_name(entry, "part", &requirement.part, err));
    USF_TRY(read_number(entry, "from", 0, USF_VERSION_MAX, &requirement.from, err));
    USF_TRY(read_number(entry, "to", requirement.from, USF_VERSION_MAX, &requirement.to, err));
    if (json_object_size(entry) == 1)
        return invalid(err, "it needs \"from\" or \"to\"");
    return usf_list_push(&self->requirements, requirement, err);
}

static usf_status read_group(const char *name, const json_t *entry, usf_campaign *self,
                             usf_error *err)
{
    usf_campaign_group group = {0};
    USF_TRY(usf_name_parse(name, &group.name, err));
    USF_TRY(check_object(entry, "vehicles digest vins", SIZE_MAX, err));
    USF_TRY(usf_json_uint(entry, "vehicles", &group.members.vehicles, err));
    USF_TRY(
        read_number(entry, "vehicles", 1, USF_MAX_GROUP_VEHICLES, &group.members.vehicles, err));
    USF_TRY(usf_json_digest(entry, "digest", &group.members.digest, err));
    if (usf_name_is(&group.name, USF_ALL_VEHICLES))
        return invalid(err, "no group has this name");
    return usf_list_push(&self->groups, group, err);
}

static usf_status read_groups(usf_campaign *self, usf_error *err)
{
    const char *name = NULL;
    json_t *entry = NULL;
    json_t *groups = json_object_get(self->document, "groups");
    if (groups)
        USF_TRY(usf_within(check_object(groups, NULL, USF_MAX_STAGES + 1, err), err, "\"groups\""));
    json_object_foreach (groups, name, entry) {
        USF_TRY(usf_within(read_group(name, entry, self, err), err, "the group %.64s", name));
        json_object_del(entry, "vins");
    }
    return USF_OK;
}

/* `groups` is complete by now, so pointers into it stay valid. */
static usf_status find_group(const usf_campaign *self, const json_t *object, const char *member,
                             const usf_campaign_group **out, usf_error *err)
{
    usf_name name;
    USF_TRY(usf_json_name(object, member, &name, err));
    for (size_t i = 0; i < self->groups.count; i++) {
        *out = &self->groups.items[i];
        if (usf_name_is(&(*out)->name, name.text))
            return USF_OK;
    }
    return invalid(err, "the group %s is not in \"groups\"", name.text);
}

static usf_status read_advance(const json_t *rule, usf_stage *stage, usf_error *err)
{
    stage->advances = true;
    USF_TRY(check_object(rule, "installed_percent after_s", SIZE_MAX, err));
    USF_TRY(read_share(rule, "installed_percent", &stage->installed_share, err));
    return read_number(rule, "after_s", 0, (int64_t)USF_MAX_CAMPAIGN_DAYS * DAY_S, &stage->after_s,
                       err);
}

static usf_status read_stage(const json_t *entry, void *context, usf_error *err)
{
    usf_campaign *self = context;
    usf_stage stage = {0};
    bool has_group = json_object_get(entry, "group") != NULL;
    USF_TRY(check_object(entry, has_group ? "group advance" : "percent advance", SIZE_MAX, err));
    USF_TRY(has_group ? find_group(self, entry, "group", &stage.group, err)
                      : usf_json_share(entry, "percent", &stage.share, err));
    if (!has_group && stage.share == 0)
        return invalid(err, "0%% of the vehicles are none");
    for (size_t i = 0; i < self->stages.count; i++) {
        const usf_stage *earlier = &self->stages.items[i];
        if (earlier->share == USF_WHOLE_SHARE ||
            (earlier->group == stage.group && earlier->share >= stage.share))
            return invalid(err, "it adds no vehicle to those of stage %zu", i + 1);
    }
    if (json_object_get(entry, "advance"))
        USF_TRY(usf_within(read_advance(json_object_get(entry, "advance"), &stage, err), err,
                           "\"advance\""));
    return usf_list_push(&self->stages, stage, err);
}

static usf_status read_audience(usf_campaign *self, usf_error *err)
{
    USF_TRY(read_groups(self, err));
    if (strcmp(usf_json_peek(self->document, "vehicles"), USF_ALL_VEHICLES) != 0)
        USF_TRY(find_group(self, self->document, "vehicles", &self->vehicles, err));
    USF_TRY(read_list(self, "stages", USF_MAX_STAGES, read_stage, err));
    if (self->stages.count == 0)
        return usf_list_push(&self->stages, (usf_stage){.share = USF_WHOLE_SHARE}, err);
    if (self->stages.items[self->stages.count - 1].advances)
        return invalid(err, "the last stage has \"advance\", and no stage follows it");
    return USF_OK;
}

static usf_status read_halt(const json_t *rule, usf_halt_rule *out, usf_error *err)
{
    *out = (usf_halt_rule){true, .at_least = 1};
    USF_TRY(check_object(rule, "failed_percent at_least silent_after_s", SIZE_MAX, err));
    USF_TRY(read_share(rule, "failed_percent", &out->failed_share, err));
    USF_TRY(read_number(rule, "at_least", 1, INT32_MAX, &out->at_least, err));
    return read_number(rule, "silent_after_s", 1, (int64_t)USF_MAX_CAMPAIGN_DAYS * DAY_S,
                       &out->silent_after_s, err);
}

static usf_status check_rxswins(const json_t *numbers, usf_error *err)
{
    const char *regulation = NULL;
    json_t *number = NULL;
    USF_TRY(check_object(numbers, NULL, USF_MAX_RXSWINS, err));
    json_object_foreach ((json_t *)numbers, regulation, number) {
        const char *text = NULL;
        USF_TRY(usf_name_parse(regulation, &(usf_name){0}, err));
        USF_TRY(usf_json_text(numbers, regulation, &text, err));
        USF_TRY(usf_within(usf_rxswin_check(text, err), err, "%s", regulation));
    }
    return USF_OK;
}

usf_status usf_campaign_read(const json_t *document, usf_campaign *out, usf_error *err)
{
    USF_TRY(usf_document_check_type(document, USF_CAMPAIGN_TYPE, err));
    USF_TRY(check_object(document, USF_CAMPAIGN_MEMBERS, SIZE_MAX, err));
    USF_TRY(usf_json_keep(&out->document, json_deep_copy(document), err));
    USF_TRY(usf_json_name(out->document, "name", &out->name, err));
    USF_TRY(usf_json_text(out->document, "purpose", &out->purpose, err));
    if (!*out->purpose || strlen(out->purpose) > USF_PURPOSE_MAX_SIZE)
        return invalid(err, "\"purpose\" must have 1 to %d bytes", USF_PURPOSE_MAX_SIZE);
    USF_TRY(read_list(out, "releases", USF_MAX_CAMPAIGN_PARTS, read_release, err));
    if (out->releases.count == 0)
        return invalid(err, "it has no \"releases\"");
    USF_TRY(read_list(out, "requires", USF_MAX_CAMPAIGN_PARTS, read_requirement, err));
    USF_TRY(read_audience(out, err));
    const json_t *halt = json_object_get(document, "halt");
    const json_t *rxswins = json_object_get(document, "rxswin");
    if (halt)
        USF_TRY(usf_within(read_halt(halt, &out->halt, err), err, "\"halt\""));
    return rxswins ? usf_within(check_rxswins(rxswins, err), err, "\"rxswin\"") : USF_OK;
}

static usf_status check_listed(const json_t *entry, const usf_members *members, usf_error *err)
{
    json_t *vins = NULL;
    USF_OWNED(usf_buf) lines = {0};
    USF_OWNED(usf_group_tree) tree = {0};
    if (members->vehicles > USF_MAX_LISTED_VEHICLES && !json_object_get(entry, "vins"))
        return USF_OK;
    USF_TRY(usf_json_array(entry, "vins", USF_MAX_LISTED_VEHICLES, &vins, err));
    for (size_t i = 0; i < json_array_size(vins); i++) {
        usf_vin vin;
        USF_TRY(usf_json_vin(json_array_get(vins, i), NULL, &vin, err));
        USF_TRY(usf_buf_printf(&lines, err, "%s\n", vin.text));
    }
    USF_TRY(usf_group_tree_make(usf_buf_view(&lines), &tree, err));
    if (tree.members.vehicles != members->vehicles ||
        !usf_digest_equal(&tree.members.digest, &members->digest))
        return usf_fail(err, USF_REJECTED, "invalid-group", "these are not the VINs of its digest");
    return USF_OK;
}

usf_status usf_campaign_read_request(const json_t *request, usf_campaign *out, usf_error *err)
{
    USF_TRY(usf_campaign_read(request, out, err));
    for (size_t i = 0; i < out->groups.count; i++) {
        const usf_campaign_group *group = &out->groups.items[i];
        const json_t *entry = json_object_get(json_object_get(request, "groups"), group->name.text);
        USF_TRY(usf_within(check_listed(entry, &group->members, err), err, "the group %s",
                           group->name.text));
    }
    return USF_OK;
}
