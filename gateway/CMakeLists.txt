unisuf_program(gateway
  SOURCES conditions.c dispatch.c health.c main.c queue.c range.c rates.c setup.c software.c
          vehicles.c
  USES usf_api usf_cli usf_daemon)
