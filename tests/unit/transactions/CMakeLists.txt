add_library(transaction-rig STATIC rig.c)
target_link_libraries(transaction-rig PUBLIC sip PkgConfig::cmocka allocations)
eatf_tests(unit-transactions transaction-rig)
