# It uses app only to read the node's address and token from the node's own settings.
eatf_layer(ctl USES app testcall PACKAGES libcurl)
target_compile_definitions(ctl PRIVATE EATF_CONFIG_FILE="/etc/eatf/eatf.conf")

add_executable(eatfctl main.c)
target_link_libraries(eatfctl PRIVATE ctl)
