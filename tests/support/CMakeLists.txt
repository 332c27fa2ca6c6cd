add_library(allocations INTERFACE)
target_sources(allocations INTERFACE allocations.c)
target_include_directories(allocations INTERFACE .)
target_link_options(allocations INTERFACE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free)
