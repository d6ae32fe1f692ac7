unisuf_library(consumer
  SOURCES common/doip.c common/image.c common/settings.c
  USES usf_cli usf_config usf_format)
target_include_directories(usf_consumer PUBLIC .)

unisuf_program(vehicle
  SOURCES config.c dialog.c download.c gateway.c init.c install.c keyring.c log.c main.c open.c
          order.c route.c security.c storage.c tester.c update.c vehicle.c
  USES usf_consumer usf_http_client)

unisuf_program(ecu
  SOURCES ecu/config.c ecu/flash.c ecu/lock.c ecu/main.c ecu/provision.c ecu/run.c ecu/services.c
  USES usf_consumer)
