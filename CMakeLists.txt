cmake_minimum_required(VERSION 3.25)
project(eatf VERSION 0.1.0 LANGUAGES C DESCRIPTION "Geo-redundant Emergency Access Transfer Function")

option(EATF_TESTS "Build the C tests" OFF)
option(EATF_BENCH "Build the benchmark's load and relay" OFF)
option(EATF_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(EATF_WERROR "Treat warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 17)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

add_compile_definitions(_GNU_SOURCE EATF_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
                    -Werror=implicit-function-declaration $<$<BOOL:${EATF_WERROR}>:-Werror>)
if(EATF_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()

# Tests are built often, and replace the allocator at link time: both go badly with link-time optimisation.
if(NOT DEFINED CMAKE_INTERPROCEDURAL_OPTIMIZATION AND NOT EATF_TESTS AND NOT EATF_SANITIZE
   AND NOT CMAKE_BUILD_TYPE STREQUAL Debug)
  include(CheckIPOSupported)
  check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION LANGUAGES C)
endif()

find_package(PkgConfig REQUIRED)
include(cmake/layers.cmake)

# From the bottom up: a layer may use only those before it.
add_subdirectory(common)
add_subdirectory(proto)
foreach(layer sip session call record cluster quorum engine io history admin app testcall ctl)
  add_subdirectory(eatf-node/${layer})
endforeach()

if(EATF_TESTS)
  enable_testing()
  include(cmake/tests.cmake)
  foreach(folder support unit scenario sim fuzz)
    add_subdirectory(tests/${folder})
  endforeach()
endif()

if(EATF_TESTS OR EATF_BENCH)
  add_subdirectory(tests/bench)
endif()

include(cmake/package.cmake)
