# Each target replays its seeds as a test. tests/fuzz/run builds them with libFuzzer instead.
option(EATF_FUZZ "Link the fuzz targets with libFuzzer, which needs Clang" OFF)

add_library(fuzzing OBJECT fuzz.c $<$<NOT:$<BOOL:${EATF_FUZZ}>>:replay.c>)
target_link_libraries(fuzzing PUBLIC common)
add_custom_target(fuzzers)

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
