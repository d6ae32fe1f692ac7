/* A PKCS#11 module for tests. It stands in front of SoftHSM, and makes it fail or act as another
 * HSM would. It does no cryptography of its own. $UNISUF_SHIM_MODULE, if set when the shim is
 * loaded, names another module to stand in front of.
 *
 * $UNISUF_SHIM_RULES names a file of rules, one a line, which is read again before each call:
 * replace it by renaming. When it changes, counts start anew. $UNISUF_SHIM_LOG, if set, names a
 * file that gets the name and session of each call. A relative name is taken from the directory of
 * $SOFTHSM2_CONF, so that each token of a stack has its own. FUNCTION may be *; numbers may be hex.
 *
 * Whole HSMs
 *   profile * NAME                 the rules in profiles.c for cloudhsm, luna, protectserver,
 *                                  nshield, utimaco, yubihsm or nethsm. Any other line replaces the
 *                                  profile's rule with the same action and FUNCTION, except that
 *                                  no-mechanism adds. Where a profile lacks C_InitToken, initialise
 *                                  the token with softhsm2-util, which does not use the shim.
 *   without * ACTION               leaves out the profile's rules with this action
 *
 * Faults
 *   fail FUNCTION RESULT [TIMES]   answers RESULT, always or the first TIMES times
 *   lose * RESULT                  answers RESULT to all until the module is initialised again
 *   hang FUNCTION                  waits until the rules change
 *   delay FUNCTION MS
 *   kill FUNCTION N                ends the process with SIGKILL before its Nth call
 *   hide *                         searches find nothing until the module is initialised again
 *   renumber *                     slots and handles differ after each initialisation
 *   flags * FLAGS                  adds to the token's flags
 *
 * Logins
 *   no-login *                     the token has no user's PIN, wants no login, and refuses one
 *   optional-login *               it lacks CKF_LOGIN_REQUIRED, though logins work and matter
 *   pin-length * MIN MAX           C_InitPIN and C_SetPIN keep to these; C_InitToken does not
 *   pin-needs-colon *              a login's PIN is wrong unless it has a colon
 *   wrong-pin-code * RESULT        answers RESULT to a wrong PIN
 *   officer-tries * N              N wrong PINs in a row, in C_Login or C_InitToken, lock the
 *                                  officer's. The count is the size of RULES.officer-SERIAL, beside
 *                                  the rules, and outlasts both the process and a change of rules.
 *
 * Sessions
 *   sessions * N                   has at most N sessions
 *   read-write-only *              refuses read-only sessions
 *   idle-expiry * MS               each call first closes all sessions that were unused for MS
 *   session-keys-stay *            only the session that made a session key can use it
 *   no-session-objects *           refuses keys unless CKA_TOKEN is true
 *   stale-view *                   searches miss what other processes stored after the first login
 *                                  since C_Initialize (without a login, the first session). If the
 *                                  rule comes later than that, the next search fixes the view.
 *
 * Attributes
 *   bare-points *                  CKA_EC_POINT comes without its DER
 *   ec-reports-derive *            EC private keys read as CKA_DERIVE true
 *   open-public-keys *             refuses public keys unless CKA_PRIVATE is false
 *   private-keys-only *            refuses any key with CKA_PRIVATE false; the default is true
 *   never-private *                keys get CKA_PRIVATE false, whatever the template says
 *   readable-unwrap * [1]          unwrapped keys get CKA_SENSITIVE false and CKA_EXTRACTABLE true;
 *                                  with 1, only stored ones whose label does not begin "unisuf."
 *   readable-generate * [1]        the same for generated keys
 *   readable-derive * [1]          the same for derived keys
 *   no-extractable-unwrap *        refuses to unwrap a key with CKA_EXTRACTABLE true
 *   strict-templates *             refuses to set CKA_SIGN_RECOVER; CKA_ENCRYPT, DECRYPT, WRAP and
 *                                  UNWRAP on EC keys; CKA_DERIVE on RSA and public keys; and
 *                                  CKA_SENSITIVE on derived keys, which have it. Uses default to
 *                                  false. All of them can still be read.
 *
 * Mechanisms
 *   no-mechanism * NUMBER          it is neither listed nor usable; may be given many times
 *   wrap-mechanism * NUMBER [PAD]  RFC 3394 has only this number, and RFC 5649 PAD or else the next
 *   ecdh-kdf * NUMBER              CKD_SHA256_KDF has only this number. SoftHSM lacks that KDF.
 *   no-private-wrap *              refuses to wrap private keys
 *   unwrap-needs-length *          an AES key is unwrapped only with the right CKA_VALUE_LEN
 *   unwrap-needs-override *        unwraps only if $CKNFAST_OVERRIDE_SECURITY_ASSURANCES is set
 *   single-part-gcm *              refuses C_EncryptUpdate and C_DecryptUpdate for GCM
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
