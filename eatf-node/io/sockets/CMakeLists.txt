eatf_layer(sockets USES common PACKAGES libuv openssl)
# Its headers hand out libuv's loop and OpenSSL's sessions.
target_link_libraries(sockets PUBLIC PkgConfig::libuv PkgConfig::openssl)
