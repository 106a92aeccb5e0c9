# GRC's block descriptions: those in this folder, and those made from the table of algorithms.
set(folder ${CMAKE_BINARY_DIR}/python/sparselms/grc)
file(GLOB written CONFIGURE_DEPENDS *.yml)
add_custom_command(OUTPUT generated DEPENDS _core generate.py ${written} ../python/sparselms/_filters/catalog.py
    COMMAND ${CMAKE_COMMAND} -E rm -rf ${folder}
    COMMAND ${SPARSELMS_GENERATE} ${CMAKE_CURRENT_SOURCE_DIR}/generate.py ${folder}
    COMMAND ${CMAKE_COMMAND} -E copy ${written} ${folder}
    COMMAND ${CMAKE_COMMAND} -E touch generated)
add_custom_target(grc-blocks ALL DEPENDS generated)

if(SKBUILD)
    install(DIRECTORY ${folder}/ DESTINATION sparselms/grc)
else()
    install(DIRECTORY ${folder}/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
endif()
