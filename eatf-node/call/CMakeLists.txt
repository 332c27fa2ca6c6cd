include(ordered.cmake)
add_subdirectory(../dialog ${CMAKE_CURRENT_BINARY_DIR}/../dialog)

eatf_layer(call USES dialog)
eatf_ordered(call conflict transfer intent+match ending audit refresh relay early provisional stray setup inquiry attempt
             update admission request response deadlines resume call)
