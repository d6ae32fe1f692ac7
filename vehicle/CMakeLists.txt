unisuf_library(consumer
  SOURCES common/doip.c common/image.c common/settings.c
  USES usf_cli usf_config usf_format)
target_include_directories(usf_consumer PUBLIC .)

# The folders are layers, the lowest first. Each uses only common/ and those before it.
unisuf_program(vehicle
  SOURCES state/config.c state/log.c state/storage.c
          security/keyring.c security/security.c
          gateway/client.c
          tester/doip_client.c tester/inquiry.c tester/tester.c tester/uds_client.c
          round/download.c round/install.c round/outbox.c round/readiness.c round/resets.c
          round/round.c round/set.c round/steps.c round/vehicle.c
          command/init.c command/main.c command/open.c command/order.c command/update.c
  USES usf_consumer usf_http_client)

unisuf_program(ecu
  SOURCES ecu/config.c ecu/doip_server.c ecu/flash.c ecu/lock.c ecu/main.c ecu/provision.c
          ecu/run.c ecu/services.c
  USES usf_consumer)
