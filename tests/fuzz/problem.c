/* A server's refusal stays a refusal, and is safe to show. */
#include "http/problem.h"
#include "fuzz.h"

void fuzz_one(usf_view input)
{
    require(usf_problem_read(409, input, &err) == USF_CONFLICT);
    require_safe_text(err.code);
    require_safe_text(err.message);
    require_safe_text(err.hint);
}
