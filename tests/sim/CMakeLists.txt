eatf_tests(sim io PkgConfig::hiredis)
target_sources(sim-contract PRIVATE store_model.c chance.c)

file(GLOB sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/test_[a-z_]*\\.c$")
add_executable(eatf-sim ${sources})
target_link_libraries(eatf-sim PRIVATE engine quorum)
target_link_options(eatf-sim PRIVATE -Wl,--wrap=leg_fence)

add_test(NAME sim-flows COMMAND eatf-sim --no-faults --seeds 10)
add_test(NAME sim-kill-each-step COMMAND eatf-sim --kill-each-step --stores 3)
add_test(NAME sim-seeds-1 COMMAND eatf-sim --seeds 1000)
add_test(NAME sim-seeds-1001 COMMAND eatf-sim --seed 1001 --seeds 1000)

function(sim_finds safeguard)
  add_test(NAME sim-without-${safeguard}
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/finds $<TARGET_FILE:eatf-sim> ${safeguard} ${ARGN})
endfunction()
sim_finds(epoch-check P3 --seeds 3000 --stop --stores redis)
sim_finds(cseq-jump ".*two requests with CSeq" --seeds 3000 --stop --stores redis)
sim_finds(write-then-send P1 --flow active --kill-each-step --stores redis)
sim_finds(second-phase "P1, as in the claim" --flow active --kill-each-step --stores 3)

add_test(NAME model-claim COMMAND ${PROJECT_SOURCE_DIR}/tests/model/run)
