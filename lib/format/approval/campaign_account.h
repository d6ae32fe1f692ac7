/* The accounts (account.h) of the requests that start a campaign, or let it reach more vehicles. */
#pragma once

#include "base/json.h"

#define USF_CAMPAIGNS_PATH "/v1/campaigns/"

usf_status usf_account_of_start(const char *path, const json_t *body, json_t *lines,
                                usf_error *err);
usf_status usf_account_of_advance(const char *path, const json_t *body, json_t *lines,
                                  usf_error *err);
usf_status usf_account_of_resume(const char *path, const json_t *body, json_t *lines,
                                 usf_error *err);

/* Appends what a campaign does, in the words that its approvers read, but without any VINs. */
usf_status usf_account_of_campaign(const json_t *document, json_t *lines, usf_error *err);
