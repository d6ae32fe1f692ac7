/* Mutexes for a module to use. A software token takes dozens for each signature and holds each for
 * microseconds, so a waiter spins for that long before it sleeps. */
#pragma once

#include <p11-kit/pkcs11.h>

/* For C_Initialize. The module may use these mutexes, or its own. */
CK_C_INITIALIZE_ARGS usf_module_locking(void);
