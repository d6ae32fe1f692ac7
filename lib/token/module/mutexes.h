/* The mutexes that we offer a module. A software token takes dozens for each signature, and holds
 * each for microseconds. So a thread that finds one taken spins briefly before it sleeps. Private
 * to lib/token. */
#pragma once

#include <p11-kit/pkcs11.h>

/* For C_Initialize. The module may use these mutexes, or its own. */
CK_C_INITIALIZE_ARGS usf_module_locking(void);
