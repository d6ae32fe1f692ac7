add_library(test-producer STATIC producer.c)
target_link_libraries(test-producer PUBLIC test-authority usf_format)

foreach(name envelope factory fleet report signed)
  unisuf_unit_test(format-${name} SOURCES ${name}.c USES test-producer)
endforeach()
