/* The factory key file: ECU keys on their way between the PSA and a programming station in a
 * factory.
 *
 * The file is a run of DER values: its version, any number of batches, and a digest of all those.
 * The keys of a batch are wrapped under a transport key of that batch, which is wrapped to the
 * recipient. So any replica can make any batch, and both ends work in constant memory. The digest
 * reveals only accidental damage. Only a batch's signature shows who made it. */
#pragma once

#include "base/file.h"
#include "format/package/key_manifest.h"

#define USF_FACTORY_BATCH_MAX_KEYS 10000
#define USF_FACTORY_BATCH_MAX_SIZE (4 * USF_MIB)

/* The policy of a transport key, for usf_key_manifest_make. */
#define USF_CATEGORY_FACTORY "factory"
#define USF_FACTORY_POLICY ((usf_key_policy){{USF_CATEGORY_FACTORY}, USF_USAGE_UNWRAP, {"station"}})

typedef struct {
    usf_vin vin;
    usf_name ecu;
    usf_name category;
    usf_id key_id;
    usf_wrapped_key wrapped; /* Under the batch's transport key. */
} usf_factory_key;

typedef struct {
    usf_key_manifest transport;
    USF_LIST(usf_factory_key) keys; /* From 1 to USF_FACTORY_BATCH_MAX_KEYS. */
    usf_buf signature;              /* The station's, in a batch for the PSA; otherwise empty. */
} usf_factory_batch;

void usf_factory_batch_cleanup(usf_factory_batch *batch);
/* One batch as DER, the form in which it goes to and from the PSA. Reading does not verify the
 * signature. USF_MALFORMED, "malformed-key-file". */
usf_status usf_factory_batch_write(const usf_factory_batch *batch, usf_buf *out, usf_error *err);
usf_status usf_factory_batch_read(usf_view der, usf_factory_batch *out, usf_error *err);
/* What a station signs: the digest of the file's version and of the batch without a signature. */
usf_status usf_factory_batch_digest(const usf_factory_batch *batch, usf_digest *out,
                                    usf_error *err);

typedef struct usf_factory_writer usf_factory_writer;
void usf_factory_writer_free(usf_factory_writer *writer);
USF_DEFINE_OWNED(usf_factory_writer, usf_factory_writer_free)

/* To write a file, call usf_factory_begin, usf_factory_add for each batch, and usf_factory_end.
 * Readers refuse a file that was not ended. The sink is borrowed. */
usf_status usf_factory_begin(usf_sink sink, usf_factory_writer **out, usf_error *err);
usf_status usf_factory_add(usf_factory_writer *writer, const usf_factory_batch *batch,
                           usf_error *err);
usf_status usf_factory_end(usf_factory_writer *writer, usf_error *err);

/* Whether a file that begins with these bytes is a factory key file of our version. */
bool usf_factory_begins(usf_view bytes);

/* usf_factory_read checks the digest of the whole file first, and then lends each batch to the
 * visitor. The file must be a regular one. The error names the path: USF_MALFORMED,
 * "malformed-key-file"; USF_REJECTED, "damaged-key-file". */
typedef usf_status usf_factory_visitor(void *context, const usf_factory_batch *batch,
                                       usf_error *err);
usf_status usf_factory_read(const char *path, usf_factory_visitor *visit, void *context,
                            usf_error *err);
