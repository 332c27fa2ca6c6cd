add_library(bench-wire STATIC load/wire.c)
target_link_libraries(bench-wire PUBLIC common)

add_executable(bench-load load/main.c load/caller.c load/psap.c)
add_executable(bench-relay relay.c)
target_link_libraries(bench-load PRIVATE bench-wire)
target_link_libraries(bench-relay PRIVATE bench-wire)
