# What `cmake --install` and the Debian package hold.
include(GNUInstallDirs)
set(package ${PROJECT_SOURCE_DIR}/deploy/package)
set(described ${PROJECT_BINARY_DIR}/described)
set(samples ${CMAKE_INSTALL_DATADIR}/eatf)

# The sample file, the manual page and the reference all come from the table of settings.
add_executable(eatf-describe ${package}/describe.c)
target_link_libraries(eatf-describe PRIVATE app)
set_target_properties(eatf-describe PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${described})

function(describe_settings form file)
  add_custom_command(OUTPUT ${described}/${file}
                     COMMAND eatf-describe ${form} ${package}/${file}.in ${described}/${file}
                     DEPENDS eatf-describe ${package}/${file}.in)
endfunction()
describe_settings(conf eatf.conf)
describe_settings(man eatf-node.8)
describe_settings(markdown settings.md)
add_custom_target(descriptions ALL DEPENDS ${described}/eatf.conf ${described}/eatf-node.8 ${described}/settings.md)

set(reference ${PROJECT_SOURCE_DIR}/docs/settings.md)
add_custom_target(settings-doc COMMAND ${CMAKE_COMMAND} -E copy ${described}/settings.md ${reference})
add_dependencies(settings-doc descriptions)
if(EATF_TESTS)
  add_test(NAME settings-doc-is-current COMMAND diff -u ${reference} ${described}/settings.md)
endif()

install(TARGETS eatf-node eatfctl)
install(FILES ${package}/eatfctl.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${described}/eatf-node.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
foreach(program eatf-node eatfctl)
  install(FILES ${package}/completion.bash RENAME ${program}
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()
install(DIRECTORY deploy/systemd/ DESTINATION lib/systemd/system)
install(PROGRAMS ${package}/setup deploy/monitoring/snmp-traps DESTINATION ${samples})
install(FILES ${described}/eatf.conf ${package}/logrotate deploy/monitoring/alerts.yml deploy/monitoring/dashboard.json
        DESTINATION ${samples})
install(DIRECTORY deploy/kamailio deploy/redis DESTINATION ${samples})
install(DIRECTORY docs/ TYPE DOC)
install(FILES LICENSE TYPE DOC RENAME copyright)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE
                                                WORLD_READ WORLD_EXECUTE)
set(CPACK_PACKAGE_CONTACT "The EATF project" CACHE STRING "The package's maintainer")
set(CPACK_PACKAGE_DESCRIPTION "Anchors IMS emergency calls, and moves them to circuit-switched access by SRVCC.
Nodes that share a Redis take over the calls of one that dies.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION comm)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS passwd)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS logrotate)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "eatf-lab, redis-server, redis-sentinel, snmp, jq")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${package}/postinst ${package}/prerm ${package}/postrm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
