unisuf_program(pss
  SOURCES general_keys.c keys.c main.c open_round.c revoked_signers.c show_rounds.c sign_steps.c
          upkeep.c
  USES usf_service)
