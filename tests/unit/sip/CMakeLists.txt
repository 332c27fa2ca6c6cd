eatf_tests(unit-sip sip allocations)

pkg_check_modules(sofia REQUIRED IMPORTED_TARGET sofia-sip-ua)
target_link_libraries(unit-sip-against_sofia PRIVATE PkgConfig::sofia)
