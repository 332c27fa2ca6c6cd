eatf_layer(redis USES dns cluster PACKAGES hiredis)

include(scripts.cmake)
embed_scripts(${CMAKE_CURRENT_BINARY_DIR}/scripts)
target_include_directories(redis PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/scripts)
