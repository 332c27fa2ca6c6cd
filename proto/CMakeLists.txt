# The code that protobuf-c generates from the anchor record's schema.
find_program(PROTOC_C protoc-c REQUIRED)
pkg_check_modules(protobuf-c REQUIRED IMPORTED_TARGET libprotobuf-c)
add_custom_command(
  OUTPUT anchor.pb-c.c anchor.pb-c.h
  COMMAND ${PROTOC_C} --proto_path=${CMAKE_CURRENT_SOURCE_DIR} --c_out=. anchor.proto
  DEPENDS anchor.proto)
add_library(proto STATIC anchor.pb-c.c)
target_include_directories(proto SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(proto PUBLIC PkgConfig::protobuf-c)
