unisuf_library(consumer
  SOURCES common/doip.c common/image.c common/settings.c
  USES usf_cli usf_config usf_format)
target_include_directories(usf_consumer PUBLIC .)

unisuf_program(vehicle
  SOURCES state/config.c tester/uds_client.c round/download.c gateway/client.c command/init.c round/install.c security/keyring.c state/log.c command/main.c command/open.c
          command/order.c tester/doip_client.c security/security.c state/storage.c tester/tester.c command/update.c round/round.c
  USES usf_consumer usf_http_client)

unisuf_program(ecu
  SOURCES ecu/config.c ecu/flash.c ecu/lock.c ecu/main.c ecu/provision.c ecu/run.c ecu/services.c
  USES usf_consumer)
