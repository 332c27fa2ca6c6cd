eatf_layer(io USES engine PACKAGES libuv hiredis libcares openssl)

# Those who wire this layer in run its loop.
target_link_libraries(io PUBLIC PkgConfig::libuv)
# Newer releases of c-ares warn of functions for which older ones have no replacement.
target_compile_definitions(io PRIVATE CARES_NO_DEPRECATED)

include(scripts.cmake)
embed_scripts(${CMAKE_CURRENT_BINARY_DIR}/scripts)
target_include_directories(io PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/scripts)
