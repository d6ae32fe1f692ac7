/* A host's side of a plan: the steps that concern its token, and then its request. */
#pragma once

#include "steps/steps.h"

/* The key that signs a host's requests and transcripts, and to which its answers are bound. */
#define HOST_KEY "unisuf.host"

/* What a host does in the place of each kind of step. */
extern const step_kind ask_token_kind, ask_keys_kind, ask_recreate_kind, ask_nothing_kind;
/* The last step, which writes the request. */
extern const step_kind ask_request_kind;

/* Whether this is a host's step that only the ceremony can do. */
bool ask_only_asks(const plan_step *step);
