eatf_tests(sim io PkgConfig::hiredis)
target_sources(sim-contract PRIVATE store_model.c chance.c)

file(GLOB sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/test_[a-z_]*\\.c$")
add_executable(eatf-sim ${sources})
target_link_libraries(eatf-sim PRIVATE engine)
target_link_options(eatf-sim PRIVATE -Wl,--wrap=leg_fence)
