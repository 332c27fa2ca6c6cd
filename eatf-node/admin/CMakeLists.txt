eatf_layer(admin USES io history PACKAGES libmicrohttpd jansson libcrypto libcurl)
# admin/json.h hands out jansson's values.
target_link_libraries(admin PUBLIC PkgConfig::jansson)

set(page_source "#include \"admin/page.h\"\n")
foreach(file index.html status.css status.js)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS page/${file})
  file(READ page/${file} bytes HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes ${bytes})
  string(MAKE_C_IDENTIFIER ${file} name)
  string(APPEND page_source "static const char ${name}[] = \"${bytes}\";\n"
                            "const struct span page_${name} = { ${name}, sizeof(${name}) - 1 };\n")
endforeach()
file(GENERATE OUTPUT page.c CONTENT "${page_source}")
target_sources(admin PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/page.c)
