unisuf_library(format
  SOURCES csr.c inspect.c record.c trail.c
          approval/account.c approval/approval.c approval/lines.c
          approval/campaign_account.c
          campaign/admission.c campaign/campaign.c campaign/group.c campaign/stages.c
          campaign/file.c campaign/file_stages.c campaign/file_values.c
          envelope/algorithm.c envelope/attributes.c envelope/envelope_read.c
          envelope/envelope_write.c envelope/signed.c envelope/signed_parse.c
          envelope/signed_verify.c
          documents/codec.c documents/instructions.c documents/item.c documents/manifest.c
          documents/order.c documents/report.c documents/software_list.c
          documents/ecu_traits.c documents/hardware.c
          package/encased.c package/key_manifest.c package/package.c package/ska.c package/stream.c
          fleet/fleet.c fleet/csv_reader.c fleet/sheet.c fleet/sorter.c fleet/vin_list.c
          factory/factory.c factory/factory_batch.c
  USES usf_pki usf_token ${CSV_LIBRARY})
