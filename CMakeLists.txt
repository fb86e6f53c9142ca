cmake_minimum_required(VERSION 3.22)
project(levee VERSION 0.3.0 LANGUAGES C CXX
        DESCRIPTION "Bounded, mass-conserving convection-diffusion with discontinuous Galerkin elements")

option(LEVEE_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(LEVEE_WARNINGS_AS_ERRORS "Fail on compiler warnings" OFF)
option(LEVEE_UNITY_BUILD "Compile several files at a time, which is quicker from cold" ON)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Release or Debug" FORCE)
endif()
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
include(GNUInstallDirs)
include(contrib/cmake/dependencies.cmake)

configure_file(include/levee/version.h.in include/levee/version.h)
add_subdirectory(source)
include(contrib/cmake/package.cmake)
include(contrib/cmake/api.cmake)

if(LEVEE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
