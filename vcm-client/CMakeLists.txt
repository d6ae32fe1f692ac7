unisuf_library(vcm
  SOURCES library/client.c library/output.c library/records.c library/sign.c library/trust.c
          library/approvals/approvals.c library/approvals/requester.c
          library/campaigns/forecast.c library/campaigns/groups.c library/campaigns/reasons.c
          library/campaigns/show.c library/campaigns/start.c library/campaigns/steer.c
          library/campaigns/tally.c
          library/packing/encase.c library/packing/pack.c library/packing/upload.c
          library/packing/vuup_url.c
          library/fleet/enrol_vehicles.c library/fleet/import.c library/fleet/report.c
          library/fleet/export.c
          library/keys/ecu_keys.c library/keys/export.c library/keys/import.c
          library/keys/key_status.c library/keys/rewrap.c
          library/audit/checker.c library/audit/export.c library/audit/findings.c
          library/audit/signatures.c library/audit/source.c library/audit/source_cms.c
          library/audit/source_files.c library/audit/trace.c library/audit/verify.c
          library/audit/encasings.c library/audit/image.c library/audit/manifest.c
          library/audit/admissions.c library/audit/rows.c library/audit/rxswins.c
  USES usf_api usf_token)
target_include_directories(usf_vcm PUBLIC include library)

add_library(vcm SHARED library/public.c library/public_audit.c library/public_campaigns.c)
target_link_libraries(vcm PRIVATE usf_vcm)
target_include_directories(vcm INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_options(vcm PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
# PKCS#11 modules and OpenSSL keep pointers into this library, so it is never unloaded.
target_link_options(vcm PRIVATE LINKER:-z,nodelete)
set_target_properties(vcm PROPERTIES OUTPUT_NAME unisuf-vcm VERSION 1.0.0 SOVERSION 1
                      LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)

unisuf_program(vcm
  SOURCES command/audit.c command/common.c command/ecu_keys.c command/fleet.c command/main.c
          command/offline.c command/records.c command/rotation.c command/software.c command/trust.c
          command/approvals.c command/recall.c command/trace.c command/worker.c
          command/campaigns/changes.c command/campaigns/groups.c command/campaigns/reports.c
          command/rxswins.c
          command/status/credentials.c command/status/diagnosis.c command/status/problems.c
          command/status/replicas.c command/status/status.c
          worker/queue.c worker/worker.c
  USES usf_cli usf_db usf_daemon usf_vcm)
target_include_directories(unisuf-vcm PRIVATE command worker)

set(package_directory ${CMAKE_INSTALL_LIBDIR}/cmake/unisuf)
include(CMakePackageConfigHelpers)
write_basic_package_version_file(unisuf-config-version.cmake COMPATIBILITY AnyNewerVersion)
# The pkg-config file finds the prefix from its own place, so `cmake --install --prefix` works.
file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(unisuf-vcm.pc.in unisuf-vcm.pc @ONLY)

install(TARGETS vcm EXPORT unisuf)
install(EXPORT unisuf NAMESPACE unisuf:: FILE unisuf-config.cmake DESTINATION ${package_directory})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/unisuf-config-version.cmake DESTINATION ${package_directory})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/unisuf-vcm.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
install(DIRECTORY include/unisuf TYPE INCLUDE)
unisuf_man_page(libunisuf-vcm)
