# eatf_layer(NAME [FOLDER subfolder] [USES target...] [PACKAGES pkg-config-name...])
#
# Makes the current folder, or FOLDER, a library whose headers are included as "NAME/header.h". Each layer has an include
# root of its own, so a header of a layer that is not in USES is not found. PACKAGES stay private to the layer.
function(eatf_layer name)
  cmake_parse_arguments(PARSE_ARGV 1 layer "" "FOLDER" "USES;PACKAGES")
  set(folder ${CMAKE_CURRENT_SOURCE_DIR}/${layer_FOLDER})
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.c)
  list(FILTER sources EXCLUDE REGEX "/main\\.c$")
  add_library(${name} STATIC ${sources})

  set(root ${PROJECT_BINARY_DIR}/include/${name})
  file(MAKE_DIRECTORY ${root})
  file(CREATE_LINK ${folder} ${root}/${name} SYMBOLIC)
  target_include_directories(${name} PUBLIC ${root})
  target_link_libraries(${name} PUBLIC ${layer_USES})

  foreach(package ${layer_PACKAGES})
    pkg_check_modules(${package} REQUIRED IMPORTED_TARGET GLOBAL ${package})
    target_link_libraries(${name} PRIVATE PkgConfig::${package})
  endforeach()
endfunction()
