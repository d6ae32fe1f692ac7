unisuf_program(cms
  SOURCES main.c figures.c
          approvals/decide.c approvals/requests.c
          trust/authorities.c trust/crls.c trust/kept_revocations.c trust/list_authorities.c
          trust/signers.c trust/suppliers.c
          fleet/enrol_vehicles.c fleet/fleet_records.c fleet/vehicles.c fleet/export.c
          releases/newest.c releases/offers.c releases/publish.c releases/releases.c
          releases/warnings.c releases/withdrawals.c
          campaigns/audience.c campaigns/choice.c campaigns/fit.c campaigns/forecast.c
          campaigns/groups.c campaigns/offer.c campaigns/records.c campaigns/review.c
          campaigns/show.c campaigns/standing.c campaigns/steer.c
          campaigns/register.c
          rounds/offer.c rounds/packages.c rounds/reports.c
          keys/ecu_key_lookups.c keys/ecu_keys.c keys/key_usage.c keys/rewrap.c keys/rotate_macs.c
          keys/stale_rows.c keys/stored_keys.c
          audit/deliveries.c audit/history.c audit/trail.c
  USES usf_service)
target_include_directories(unisuf-cms PRIVATE .)
