# The two packages. This folder of the build tree holds both, ready for PYTHONPATH.

if(SKBUILD)
    set(site .)
    set(to_library .)
else()
    # Debian's Python reads lib/python3/dist-packages under /usr, and
    # lib/python3.X/dist-packages under /usr/local.
    set(kind site-packages)
    if(Python_SITEARCH MATCHES "dist-packages$")
        set(kind dist-packages)
    endif()
    set(site lib/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}/${kind})
    if(kind STREQUAL "dist-packages" AND CMAKE_INSTALL_PREFIX STREQUAL "/usr")
        set(site lib/python3/dist-packages)
    endif()
    if(GR_PYTHON_DIR) # as for any out-of-tree module
        set(site ${GR_PYTHON_DIR})
    endif()
    cmake_path(ABSOLUTE_PATH site BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX} OUTPUT_VARIABLE full_site)
    file(RELATIVE_PATH to_library ${full_site}/gnuradio/sparselms ${CMAKE_INSTALL_FULL_LIBDIR})
    file(RELATIVE_PATH to_site ${CMAKE_INSTALL_FULL_BINDIR} ${full_site})
    configure_file(launcher.py.in ${CMAKE_BINARY_DIR}/bin/sparselms @ONLY)
    install(PROGRAMS ${CMAKE_BINARY_DIR}/bin/sparselms TYPE BIN)
endif()
set(SPARSELMS_SITE ${site} PARENT_SCOPE)
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/interpreter ${Python_EXECUTABLE}) # for ./run

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
    sparselms/*.py sparselms/*.pyi sparselms/py.typed gnuradio/*.py gnuradio/*.pyi gnuradio/py.typed)
file(GLOB_RECURSE links ${CMAKE_CURRENT_BINARY_DIR}/*.py)
foreach(link IN LISTS links)
    if(IS_SYMLINK ${link} AND NOT EXISTS ${link})
        file(REMOVE ${link})
    endif()
endforeach()
foreach(source IN LISTS sources)
    get_filename_component(folder ${source} DIRECTORY)
    file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/${folder})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${source} ${CMAKE_CURRENT_BINARY_DIR}/${source}
        SYMBOLIC COPY_ON_ERROR)
    install(FILES ${source} DESTINATION ${site}/${folder})
endforeach()

function(add_extension name source package library)
    pybind11_add_module(${name} NO_EXTRAS bindings/${source})
    target_link_libraries(${name} PRIVATE ${library})
    target_compile_options(${name} PRIVATE -O1) # they only pass calls on
    set_target_properties(${name} PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/${package}
        INSTALL_RPATH_USE_LINK_PATH ON)
    install(TARGETS ${name} DESTINATION ${site}/${package})
endfunction()

add_extension(_core core.cc sparselms sparselms-core)
target_compile_definitions(_core PRIVATE SPARSELMS_VERSION="${PROJECT_VERSION}")
if(WITH_BLOCKS)
    # The table of algorithms alone, for generators that pip runs without NumPy.
    set(catalog ${CMAKE_BINARY_DIR}/catalog)
    file(CONFIGURE OUTPUT ${catalog}/sparselms/__init__.py
        CONTENT "__path__ = [r'${CMAKE_CURRENT_BINARY_DIR}/sparselms']")
    set(generate ${CMAKE_COMMAND} -E env PYTHONPATH=${catalog} ${Python_EXECUTABLE} -B)
    set(SPARSELMS_GENERATE ${generate} PARENT_SCOPE)

    set(stub ${CMAKE_CURRENT_BINARY_DIR}/gnuradio/sparselms/__init__.pyi)
    add_custom_command(OUTPUT ${stub} DEPENDS _core bindings/generate_stub.py sparselms/_filters/catalog.py
        COMMAND ${generate} ${CMAKE_CURRENT_SOURCE_DIR}/bindings/generate_stub.py ${stub})
    add_custom_target(stub ALL DEPENDS ${stub})
    install(FILES ${stub} DESTINATION ${site}/gnuradio/sparselms)

    add_extension(_blocks blocks.cc gnuradio/sparselms gnuradio-sparselms)
    target_compile_definitions(_blocks PRIVATE ${GNURADIO_ABI_DEFINITIONS})
    # Found relative to the extension, so that no ldconfig is needed and the prefix can move.
    set(origin "$ORIGIN")
    if(APPLE)
        set(origin "@loader_path")
    endif()
    set_target_properties(_blocks PROPERTIES INSTALL_RPATH "${origin}/${to_library}")
endif()
