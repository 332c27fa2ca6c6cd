pkg_check_modules(cmocka REQUIRED IMPORTED_TARGET cmocka)

# eatf_tests(PREFIX target...): each test_*.c of the current folder is one cmocka program, named PREFIX-*.
function(eatf_tests prefix)
  file(GLOB sources CONFIGURE_DEPENDS test_*.c)
  foreach(source ${sources})
    get_filename_component(name ${source} NAME_WE)
    string(REPLACE "test_" "${prefix}-" name ${name})
    add_executable(${name} ${source})
    target_compile_definitions(${name} PRIVATE PROJECT_ROOT="${PROJECT_SOURCE_DIR}")
    target_link_libraries(${name} PRIVATE ${ARGN} PkgConfig::cmocka)
    add_test(NAME ${name} COMMAND ${name})
  endforeach()
endfunction()
