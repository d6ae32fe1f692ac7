/* A PKCS#11 module for tests. It stands in front of SoftHSM, and makes it fail or act as another
 * HSM would. It does no cryptography of its own.
 *
 * $UNISUF_SHIM_RULES names a file of rules, one a line, which is read again before each call:
 * replace it by renaming. When it changes, counts start anew. $UNISUF_SHIM_LOG, if set, names a
 * file that gets the name and session of each call. A relative name is taken from the directory of
 * $SOFTHSM2_CONF, so that each token of a stack has its own. FUNCTION may be *; numbers may be hex.
 *
 *   fail FUNCTION RESULT [TIMES]   answers RESULT, always or the first TIMES times
 *   lose * RESULT                  answers RESULT to all until the module is initialised again
 *   hang FUNCTION                  waits until the rules change
 *   delay FUNCTION MS
 *   kill FUNCTION N                ends the process with SIGKILL before its Nth call
 *   hide *                         searches find nothing until the module is initialised again
 *   renumber *                     slots and handles differ after each initialisation
 *   flags * FLAGS                  adds to the token's flags
 *   no-login *                     the token wants no login, and refuses one
 *   sessions * N                   has at most N sessions
 *   read-write-only *              refuses read-only sessions
 *   bare-points *                  CKA_EC_POINT comes without its DER
 *   open-public-keys *             refuses public keys unless CKA_PRIVATE is false
 *   wrap-mechanism * NUMBER        RFC 3394 has this number, and RFC 5649 the next
 *   unwrap-needs-length *          an AES key is unwrapped only with the right CKA_VALUE_LEN
 *   token-iv *                     writes the GCM IV over 12 zeros, and takes at most 16,000 bytes
 *   appended-iv *                  takes no GCM IV, and appends one of 16 bytes */
#pragma once

#include <p11-kit/pkcs11.h>
#include <stdbool.h>

/* Reads the rules again. */
void rules_refresh(void);
/* Logs the call, and applies the faults for it. CKR_OK lets it through. */
CK_RV rules_admit(const char *function, CK_SESSION_HANDLE session);
/* Whether such a rule is in force. `number` may be NULL. */
bool rules_say(const char *action, unsigned long *number);
/* The same for a rule with two numbers. One that the rule leaves out is 0. */
bool rules_say_pair(const char *action, unsigned long *first, unsigned long *second);
/* Whether any of the rules with this action has this number. */
bool rules_list(const char *action, unsigned long number);
/* Opens the file that has the name of the rules' file and then `suffix`, or returns -1. */
int rules_open_beside(const char *suffix, int flags);
/* Ends the rules that last until then, and counts the initialisations. */
unsigned long rules_note_initialisation(void);
