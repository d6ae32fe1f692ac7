add_library(test-producer STATIC producer.c)
target_link_libraries(test-producer PUBLIC test-authority usf_format)

foreach(name campaign campaign_file documents envelope factory fleet package report signed
             vin_list)
  unisuf_unit_test(format-${name} SOURCES ${name}.c USES test-producer)
endforeach()
unisuf_unit_test(format-stream SOURCES stream.c USES test-producer token-fixture)
