find_package(Threads REQUIRED)
eatf_layer(history USES common Threads::Threads PACKAGES sqlite3)

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS schema.sql)
file(READ schema.sql bytes HEX)
string(REGEX REPLACE "(..)" "\\\\x\\1" bytes ${bytes})
file(GENERATE OUTPUT schema.c CONTENT "const char history_schema[] = \"${bytes}\";\n")
target_sources(history PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/schema.c)
