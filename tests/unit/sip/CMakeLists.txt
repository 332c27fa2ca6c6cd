eatf_tests(unit-sip sip allocations)
target_link_libraries(unit-sip-spellings PRIVATE PkgConfig::sofia-sip-ua)

# A function of the node with the name of one of sofia-sip's would silently take its place inside the library.
add_test(NAME unit-sip-symbols
  COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/shared-symbols ${sofia-sip-ua_LIBDIR}/libsofia-sip-ua.so
          $<TARGET_FILE:eatf-node> $<TARGET_FILE:eatfctl>)
