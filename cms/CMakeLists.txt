unisuf_program(cms
  SOURCES audit.c authorities.c crls.c ecu_keys.c enrol_vehicles.c fleet.c main.c offer.c publish.c
          releases.c signers.c stored_keys.c suppliers.c vehicles.c
          ecu_key_lookups.c history.c list_authorities.c reports.c revocations.c
          key_usage.c renew_macs.c scan.c stale_keys.c warnings.c
  USES usf_service)
