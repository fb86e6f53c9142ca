find_package(deal.II 9.4 REQUIRED HINTS ${DEAL_II_DIR} $ENV{DEAL_II_DIR})
if(DEAL_II_PACKAGE_VERSION VERSION_GREATER_EQUAL 9.7)
  message(WARNING "levee is tested with deal.II 9.4 and 9.6, and this is ${DEAL_II_PACKAGE_VERSION}. Run the tests.")
endif()
if((CMAKE_BUILD_TYPE STREQUAL "Debug" AND DEAL_II_BUILD_TYPE MATCHES "Debug")
   OR NOT DEAL_II_BUILD_TYPE MATCHES "Release")
  set(levee_flavour DEBUG)
else()
  set(levee_flavour RELEASE)
endif()
include(${CMAKE_CURRENT_LIST_DIR}/deal_ii_target.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/features.cmake)

find_package(ZLIB REQUIRED)
find_package(LibLZMA REQUIRED)
find_library(LEVEE_LZ4_LIBRARY lz4 REQUIRED)
find_path(LEVEE_LZ4_INCLUDE lz4.h REQUIRED)
# All that VTK files may be packed with.
add_library(levee::compression INTERFACE IMPORTED)
target_include_directories(levee::compression INTERFACE ${LEVEE_LZ4_INCLUDE})
target_link_libraries(levee::compression INTERFACE ZLIB::ZLIB LibLZMA::LibLZMA ${LEVEE_LZ4_LIBRARY})
find_package(pugixml REQUIRED)
find_package(nlohmann_json 3.9 REQUIRED)

find_program(LEVEE_CCACHE ccache)
if(LEVEE_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${LEVEE_CCACHE})
endif()

# The language, warnings and floating-point rules of all of levee's own targets.
function(levee_compile_options target)
  target_compile_features(${target} PRIVATE cxx_std_20)
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF POSITION_INDEPENDENT_CODE ON)
  target_include_directories(${target} PRIVATE ${levee_SOURCE_DIR}/include ${levee_BINARY_DIR}/include)
  target_compile_definitions(${target} PRIVATE OMPI_SKIP_MPICXX)
  # Without errno and traps, roots and selections vectorise. Results stay IEEE.
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wno-psabi -fopenmp-simd -fno-math-errno
                         -fno-trapping-math $<$<BOOL:${LEVEE_WARNINGS_AS_ERRORS}>:-Werror>
                         $<$<CXX_COMPILER_ID:GNU>:-ffp-contract=fast -fno-semantic-interposition>)
  # GCC 12 sees overlapping copies in std::string that are not there (its bug 105329).
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
  # Most of the time for one file goes to the headers of deal.II and of the standard library.
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${LEVEE_UNITY_BUILD} UNITY_BUILD_BATCH_SIZE 10
                        UNITY_BUILD_CODE_BEFORE_INCLUDE "// NOLINTNEXTLINE(bugprone-suspicious-include)")
  # GCC takes a source file that is included for a header.
  if(LEVEE_UNITY_BUILD)
    target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  endif()
endfunction()
