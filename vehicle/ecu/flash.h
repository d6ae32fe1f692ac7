/* The ECU's flash memory, which is a directory. Each part runs the highest PART/VERSION.bin that is
 * there. A new image gets that name only once it is verified and activated, so no failure leaves a
 * part without a good image. */
#pragma once

#include "base/file.h"
#include "common/image.h"
#include "ecu/config.h"

/* Replaces the versions of `parts` with those in the flash, where it has a higher one. */
usf_status flash_read_versions(const char *flash, usf_items *parts, usf_error *err);

/* One download: a manifest's length (4 bytes), the supplier's signed manifest, and the image. Set
 * the first three members, which it borrows, and zero the rest. */
typedef struct {
    const char *flash;
    const usf_trust *suppliers;
    usf_items *parts; /* What the ECU runs. Activating updates it. */

    usf_buf head; /* The length and the manifest. */
    image_check check;
    usf_item *part;
    usf_output *image;
} flash_download;

/* Drops what was received, and leaves the download ready for another. */
void flash_download_cleanup(flash_download *download);

/* Takes the next bytes, in pieces of any length. It refuses as soon as the manifest shows
 * "wrong-part", "downgrade" or a signature that fails. */
usf_status flash_write(flash_download *download, usf_view bytes, usf_error *err);
usf_status flash_verify(const flash_download *download, usf_error *err);
/* Verifies the image, makes it the part's, and removes the old one. */
usf_status flash_activate(flash_download *download, usf_error *err);
