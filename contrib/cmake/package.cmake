# Installation, find_package(levee), and the Debian package.
include(CMakePackageConfigHelpers)
set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/levee)

install(TARGETS levee levee_program EXPORT levee_targets)
install(EXPORT levee_targets NAMESPACE levee:: FILE leveeTargets.cmake DESTINATION ${config_folder})
# The headers in the subfolders are internal, and are not installed.
file(GLOB public_headers CONFIGURE_DEPENDS include/levee/*.h)
install(FILES ${public_headers} ${levee_BINARY_DIR}/include/levee/version.h
        DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/levee)
install(PROGRAMS contrib/plot.py RENAME levee-plot TYPE BIN)
file(CREATE_LINK ${levee_SOURCE_DIR}/contrib/plot.py ${levee_BINARY_DIR}/levee-plot SYMBOLIC)
install(DIRECTORY contrib/python/levee DESTINATION lib/python3/dist-packages PATTERN __pycache__ EXCLUDE)
install(DIRECTORY prm DESTINATION ${CMAKE_INSTALL_DATADIR}/levee)
install(FILES contrib/job.slurm DESTINATION ${CMAKE_INSTALL_DATADIR}/levee)
install(FILES README.md LICENSE CITATION.cff TYPE DOC)
install(DIRECTORY doc TYPE DOC)

configure_package_config_file(contrib/cmake/leveeConfig.cmake.in leveeConfig.cmake
                              INSTALL_DESTINATION ${config_folder})
write_basic_package_version_file(leveeConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${levee_BINARY_DIR}/leveeConfig.cmake ${levee_BINARY_DIR}/leveeConfigVersion.cmake
              contrib/cmake/deal_ii_target.cmake DESTINATION ${config_folder})

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The levee authors")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libdeal.ii-dev, openmpi-bin, python3-matplotlib, python3-meshio, python3-pandas")
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gmsh, paraview, python3-scipy")
  include(CPack)
endif()
