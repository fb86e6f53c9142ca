cmake_minimum_required(VERSION 3.22)
project(step-levee LANGUAGES C CXX)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(levee REQUIRED)
add_executable(step-levee step-levee.cc)
target_link_libraries(step-levee PRIVATE levee::levee)
