/* The name of each PKCS#11 result, and where its cause lies. The cause decides whether a failure is
 * worth a retry, and whether the module must be reloaded. Private to lib/token. */
#pragma once

#include <p11-kit/pkcs11.h>

typedef enum {
    USF_BLAME_REQUEST, /* We asked for something that this token does not do. */
    USF_BLAME_INPUT,   /* The bytes that were passed in. */
    USF_BLAME_MOMENT,  /* Another session, or a later try, may work. */
    USF_BLAME_LOSS,    /* The token is gone, and only a reload brings it back. */
    USF_BLAME_UNCLEAR, /* Modules say this both of bad input and of a lost device. */
} usf_blame;

usf_blame usf_result_blame(CK_RV result);

typedef struct {
    char text[40];
} usf_result_text;

/* "CKR_PIN_INCORRECT", or the number of a result that we do not know. */
usf_result_text usf_result_name(CK_RV result);
