/* The ECU's flash memory, which is a directory. Each part runs the highest PART/VERSION.bin that is
 * there. A new image gets that name only once it is verified and activated, so no failure leaves a
 * part without a good image.
 *
 * Several images are activated as one. Each is first stored as PART/VERSION.new. The file
 * .activating then says that all are there, and stays until all are renamed. */
#pragma once

#include "base/file.h"
#include "common/image.h"
#include "ecu/config.h"

/* Finishes or undoes an activation that was interrupted. Then replaces the versions of `parts` with
 * those in the flash, where it has a higher one. */
usf_status flash_recover(const char *flash, usf_items *parts, usf_error *err);

/* One download: a manifest's length (4 bytes), the supplier's signed manifest, and the image. Set
 * the first four members, which it borrows, and zero the rest. */
typedef struct {
    const char *flash;
    const usf_trust *suppliers;
    usf_items *parts; /* What the ECU runs. Activating updates it. */
    usf_hardware hardware;

    usf_buf head; /* The length and the manifest. */
    image_check check;
    usf_item *part;
    usf_output *image;
} flash_download;

/* Drops what was received, and leaves the download ready for another. */
void flash_download_cleanup(flash_download *download);

/* Takes the next bytes, in pieces of any length. It refuses as soon as the manifest shows
 * "wrong-part", "wrong-hardware", "downgrade" or a signature that fails. */
usf_status flash_write(flash_download *download, usf_view bytes, usf_error *err);
usf_status flash_verify(const flash_download *download, usf_error *err);

/* Verified downloads that wait to be activated, at most one for each part. */
typedef USF_LIST(flash_download) flash_held;
/* Drops them, and leaves the list empty. */
void flash_held_cleanup(flash_held *held);

/* Verifies the image and moves it into `held`, in place of any other of its part. The download is
 * then ready for another. */
usf_status flash_hold(flash_download *download, flash_held *held, usf_error *err);
/* Makes each image its part's, and removes the old ones. Whenever the power is cut, the ECU starts
 * with all of them or none. `held` must not be empty. */
usf_status flash_activate(const flash_held *held, usf_error *err);
