find_package(GTest REQUIRED)
find_program(LEVEE_PYTHON python3 HINTS /usr/bin REQUIRED DOC "With meshio and matplotlib")
set(LEVEE_OUTSIDE_MESHES ${levee_SOURCE_DIR}/../shared/meshes CACHE PATH
    "Mesh files of other projects. Their tests are skipped where they are absent.")

# The code that needs neither deal.II nor MPI is compiled again, with sanitizers.
set(source ${levee_SOURCE_DIR}/source)
file(GLOB plain_sources CONFIGURE_DEPENDS ${source}/input/*.cc ${source}/mesh/formats/*.cc)
list(APPEND plain_sources ${source}/base/strings.cc ${source}/mesh/cell_list.cc
     ${source}/mesh/groups.cc ${source}/mesh/shape.cc)
file(GLOB unit_sources CONFIGURE_DEPENDS unit/*.cc ${source}/graph/*.cc)
add_executable(unit_tests ${unit_sources} ${plain_sources})
set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
target_compile_options(unit_tests PRIVATE ${sanitizers} -O0 -D_GLIBCXX_ASSERTIONS)
target_link_options(unit_tests PRIVATE ${sanitizers})
target_link_libraries(unit_tests PRIVATE GTest::gtest_main pugixml::pugixml ZLIB::ZLIB
                      nlohmann_json::nlohmann_json)

file(GLOB solver_sources CONFIGURE_DEPENDS solver/*.cc)
add_executable(solver_tests ${solver_sources})
target_compile_options(solver_tests PRIVATE -O1)
target_link_libraries(solver_tests PRIVATE levee GTest::gtest)

foreach(target unit_tests solver_tests)
  levee_compile_options(${target})
  target_compile_definitions(${target} PRIVATE LEVEE_SOURCE_DIR="${levee_SOURCE_DIR}")
endforeach()

set(environment
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
    OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1
    OMPI_MCA_btl=self,vader OMPI_MCA_btl_vader_single_copy_mechanism=none OPENBLAS_NUM_THREADS=1
    PYTHONDONTWRITEBYTECODE=1 LEVEE=$<TARGET_FILE:levee_program> LEVEE_BUILD=${levee_BINARY_DIR}
    LEVEE_OUTSIDE_MESHES=${LEVEE_OUTSIDE_MESHES})
function(levee_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 3000)
  # Ranks that wait for each other crawl if they share their cores with another test.
  if(name MATCHES "ranks|program")
    set_tests_properties(${name} PROPERTIES PROCESSORS 3)
  endif()
endfunction()

levee_test(unit unit_tests)
# Starting MPI costs more than most cases, so each suite is one test.
foreach(suite Reference Graph Accuracy Steady Transient Materials Transfer Library Sweep OutsideMeshes)
  levee_test(solver.${suite} mpirun -np 1 $<TARGET_FILE:solver_tests> --gtest_filter=*${suite}.*)
endforeach()
foreach(suite Reference Graph Ranks Transfer Library OutsideMeshes)
  levee_test(solver.${suite}.3_ranks mpirun -np 3 $<TARGET_FILE:solver_tests> --gtest_filter=*${suite}.*)
endforeach()
set_tests_properties(solver.OutsideMeshes solver.OutsideMeshes.3_ranks
                     PROPERTIES SKIP_REGULAR_EXPRESSION "The mesh files are absent")

file(GLOB scripts CONFIGURE_DEPENDS program/test_*.py)
foreach(script ${scripts})
  string(REGEX REPLACE ".*/test_(.*)\\.py" "\\1" name ${script})
  levee_test(program.${name} ${LEVEE_PYTHON} ${script})
endforeach()
