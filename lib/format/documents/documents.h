/* The JSON documents from which an update is made. This header includes all four kinds:
 *
 * - manifest.h: what a supplier says of an image.
 * - order.h: what a vehicle has, and its request for an update.
 * - software_list.h: what the Producer offers that vehicle.
 * - instructions.h: what the vehicle is to download, and how it is to install it.
 *
 * report.h has the documents that follow a package. docs/reference/formats.md defines them all.
 *
 * A reader takes the JSON itself, and checks no signature. It ignores unknown members. Besides the
 * failures of base/json.h, it fails with USF_REJECTED, "wrong-document-type" if `type` is not the
 * expected one, or "duplicate-part" if an ECU's part is listed twice. A writer gives equal bytes
 * for equal input, which a retried step relies on. */
#pragma once

#include "format/documents/instructions.h"
#include "format/documents/manifest.h"
#include "format/documents/order.h"
#include "format/documents/software_list.h"
