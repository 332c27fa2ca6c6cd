# The tests of a layer stand in the folder of its name, and see only what that layer sees.
file(GLOB layers CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */CMakeLists.txt)
foreach(layer ${layers})
  get_filename_component(layer ${layer} DIRECTORY)
  add_subdirectory(${layer})
endforeach()
