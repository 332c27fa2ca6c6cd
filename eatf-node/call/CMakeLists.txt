include(ordered.cmake)
add_subdirectory(../dialog ${CMAKE_CURRENT_BINARY_DIR}/../dialog)

eatf_layer(call USES dialog)
eatf_ordered(call leg conflict transfer ending audit refresh relay early provisional stray
             setup+update+admission+intent+match request response deadlines resume call)
