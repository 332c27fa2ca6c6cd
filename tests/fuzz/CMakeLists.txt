# Each target replays its seeds as a test. tests/fuzz/run builds them with libFuzzer instead.
option(EATF_FUZZ "Link the fuzz targets with libFuzzer, which needs Clang" OFF)

add_library(fuzzing STATIC fuzz.c entry.c $<$<NOT:$<BOOL:${EATF_FUZZ}>>:replay.c>)
target_link_libraries(fuzzing PUBLIC common)
add_custom_target(fuzzers)

# These layers compare few values of the input, and tracing their comparisons would halve the speed.
if(EATF_FUZZ)
  foreach(layer call record cluster engine)
    target_compile_options(${layer} PRIVATE -fno-sanitize-coverage=trace-cmp)
  endforeach()
endif()

# eatf_fuzzer(NAME library...)
function(eatf_fuzzer name)
  add_executable(fuzz-${name} fuzz_${name}.c)
  target_link_libraries(fuzz-${name} PRIVATE fuzzing ${ARGN})
  add_dependencies(fuzzers fuzz-${name})
  if(EATF_FUZZ)
    target_link_options(fuzz-${name} PRIVATE -fsanitize=fuzzer)
  endif()
  file(GLOB seeds CONFIGURE_DEPENDS seeds/${name}/*)
  add_test(NAME fuzz-${name} COMMAND fuzz-${name} ${seeds})
endfunction()

foreach(name framing message sdp multipart identity)
  eatf_fuzzer(${name} sip)
endforeach()

eatf_fuzzer(record record)
eatf_fuzzer(settings app)
target_link_options(fuzz-settings PRIVATE LINKER:--wrap=fopen)

add_library(fuzzed_cluster STATIC cluster.c parties.c ../sim/store_model.c)
target_link_libraries(fuzzed_cluster PUBLIC engine fuzzing)
eatf_fuzzer(engine fuzzed_cluster)

add_executable(cost-growth growth.c)
target_link_libraries(cost-growth PRIVATE fuzzed_cluster)
