add_library(io-rig OBJECT rig.c sockets_rig.c)
target_link_libraries(io-rig PUBLIC io PkgConfig::cmocka PkgConfig::hiredis PkgConfig::libcares PkgConfig::openssl)
eatf_tests(unit-io io-rig)
