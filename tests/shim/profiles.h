/* The habits of particular HSMs, as their manuals and their modules' source describe them. */
#pragma once

/* The HSM's rules, one a line, or NULL if there is no such profile. */
const char *profiles_find(const char *name);
