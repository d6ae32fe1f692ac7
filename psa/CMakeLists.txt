unisuf_program(psa
  SOURCES admissions.c admitted.c ecu_keys.c export_keys.c factory.c import_keys.c rewrap.c
          key_array.c key_material.c keys.c main.c recipient.c seal.c segments.c software_key.c
          stored_keys.c
  USES usf_service)
