# eatf_ordered(LAYER module...)
#
# Fails the build if a module of the layer includes the header of one that stands later in the list, or is missing
# from it. So no cycle can form within the layer. Two files that are one module are written a+b.
# The check is this file, run as a script.
if(NOT CMAKE_SCRIPT_MODE_FILE)
  function(eatf_ordered layer)
    file(GLOB files CONFIGURE_DEPENDS *.c *.h)
    add_custom_command(OUTPUT ordered.stamp DEPENDS ${files} CMakeLists.txt VERBATIM
      COMMAND ${CMAKE_COMMAND} -Dlayer=${layer} "-Dmodules=${ARGN}" "-Dfiles=${files}"
              -P ${CMAKE_CURRENT_FUNCTION_LIST_FILE}
      COMMAND ${CMAKE_COMMAND} -E touch ordered.stamp)
    target_sources(${layer} PRIVATE ordered.stamp)
  endfunction()
  return()
endif()

function(place_of module result)
  set(entry ${modules})
  list(FILTER entry INCLUDE REGEX "(^|\\+)${module}(\\+|$)")
  list(FIND modules "${entry}" place)
  set(${result} ${place} PARENT_SCOPE)
endfunction()

foreach(file ${files})
  get_filename_component(module ${file} NAME_WE)
  place_of(${module} place)
  file(STRINGS ${file} includes REGEX "^#include \"${layer}/")
  foreach(include ${includes})
    string(REGEX REPLACE ".*/(.*)\\.h.*" "\\1" used "${include}")
    place_of(${used} used_place)
    if(used_place GREATER place OR used_place LESS 0)
      message(FATAL_ERROR "${file}: ${used} does not stand before ${module} in the layer's CMakeLists.txt")
    endif()
  endforeach()
endforeach()
