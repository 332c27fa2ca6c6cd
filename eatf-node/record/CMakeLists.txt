eatf_layer(record USES call)
target_link_libraries(record PRIVATE proto)
