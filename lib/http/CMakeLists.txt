unisuf_library(http_client
  SOURCES client.c download.c exchange.c fields.c problem.c url.c
  USES usf_token PkgConfig::curl PkgConfig::ssl)
unisuf_library(http_server
  SOURCES connections.c handshake.c listener.c message.c quota.c serve.c server.c tls.c
  USES usf_http_client PkgConfig::microhttpd PkgConfig::gnutls)
