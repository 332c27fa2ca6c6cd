find_package(Threads REQUIRED)
eatf_layer(app USES admin Threads::Threads)

add_executable(eatf-node main.c)
target_link_libraries(eatf-node PRIVATE app)
