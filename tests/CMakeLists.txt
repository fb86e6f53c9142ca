find_package(GTest REQUIRED)
find_package(MPI REQUIRED COMPONENTS C)
find_program(LEVEE_PYTHON python3 HINTS /usr/bin REQUIRED DOC "With meshio and matplotlib")
set(LEVEE_OUTSIDE_MESHES ${levee_SOURCE_DIR}/../shared/meshes CACHE PATH
    "Mesh files of other projects. Their tests are skipped where they are absent.")
set(LEVEE_OUTSIDE_FLOWS ${levee_SOURCE_DIR}/../shared/flows CACHE PATH "The same for flow files.")

# The code that needs no deal.II, and no running MPI, is compiled again, with sanitizers.
set(source ${levee_SOURCE_DIR}/source)
file(GLOB_RECURSE plain_sources CONFIGURE_DEPENDS ${source}/input/*.cc ${source}/readers/*.cc)
foreach(name base/communicator base/directory base/number_set base/ordering base/strings mesh/cell_list mesh/groups
        mesh/hanging_faces mesh/locator mesh/overlaps mesh/polytopes mesh/refinement mesh/shape mesh/welding)
  list(APPEND plain_sources ${source}/${name}.cc)
endforeach()
file(GLOB graph_sources CONFIGURE_DEPENDS ${source}/viscosity/graph/*.cc)
add_library(levee_plain OBJECT ${graph_sources} ${plain_sources})
set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
target_compile_options(levee_plain PUBLIC ${sanitizers} -O0 -D_GLIBCXX_ASSERTIONS)
target_link_options(levee_plain PUBLIC ${sanitizers})
target_link_libraries(levee_plain PUBLIC pugixml::pugixml levee::compression nlohmann_json::nlohmann_json MPI::MPI_C)
file(GLOB unit_sources CONFIGURE_DEPENDS unit/*.cc)
add_executable(unit_tests ${unit_sources})
target_link_libraries(unit_tests PRIVATE levee_plain GTest::gtest_main)

# Only so that clang-tidy knows how to read it. fuzz/run builds it, with clang.
add_library(fuzz_target OBJECT EXCLUDE_FROM_ALL fuzz/target.cc)
target_link_libraries(fuzz_target PRIVATE levee_plain)
levee_compile_options(fuzz_target)

# The numerical layers are compiled again too, with sanitizers and assertions. The other layers'
# objects are those of the library.
set(checked_layers element problem reactions flow model linear modal correction viscosity adapt)
list(TRANSFORM checked_layers REPLACE "(.+)" "${source}/\\1/*.cc")
file(GLOB_RECURSE checked_sources CONFIGURE_DEPENDS ${checked_layers})
add_library(levee_checked OBJECT ${checked_sources})
target_compile_options(levee_checked PRIVATE ${sanitizers} -O1 -D_GLIBCXX_ASSERTIONS)
# Unrolled and instrumented, the sweep alone would take ten minutes to compile.
set_source_files_properties(${source}/viscosity/graph/sweep.cc ${source}/viscosity/graph/residual.cc
                            ${source}/viscosity/graph/cell_inverses.cc ${source}/linear/sweep.cc
                            ${source}/linear/incomplete_factors.cc PROPERTIES COMPILE_OPTIONS -O0)
target_link_libraries(levee_checked PRIVATE levee::deal_II)

file(GLOB solver_sources CONFIGURE_DEPENDS solver/*.cc)
add_library(solver_cases OBJECT ${solver_sources})
target_compile_options(solver_cases PRIVATE -O1)
target_link_libraries(solver_cases PUBLIC levee::deal_II GTest::gtest)
add_executable(solver_tests)
target_link_libraries(solver_tests PRIVATE solver_cases levee)
add_executable(checked_tests)
target_link_options(checked_tests PRIVATE ${sanitizers})
target_link_libraries(checked_tests PRIVATE solver_cases levee_checked levee_base levee_input levee_mesh
                      levee_readers levee_domain levee_output levee_simulation pugixml::pugixml levee::compression)

# clang-tidy would read a file once for each time that it is compiled.
set_target_properties(levee_plain levee_checked PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
foreach(target unit_tests levee_plain levee_checked solver_cases)
  levee_compile_options(${target})
  target_compile_definitions(${target} PRIVATE LEVEE_ASSERTIONS)
endforeach()
foreach(target unit_tests solver_cases)
  target_compile_definitions(${target} PRIVATE LEVEE_SOURCE_DIR="${levee_SOURCE_DIR}")
endforeach()

set(environment
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
    OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1
    OMPI_MCA_btl=self,vader OMPI_MCA_btl_vader_single_copy_mechanism=none OPENBLAS_NUM_THREADS=1
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe PRTE_MCA_hwloc_default_binding_policy=none
    PYTHONDONTWRITEBYTECODE=1 LEVEE=$<TARGET_FILE:levee_program> LEVEE_BUILD=${levee_BINARY_DIR}
    LEVEE_OUTSIDE_MESHES=${LEVEE_OUTSIDE_MESHES} LEVEE_OUTSIDE_FLOWS=${LEVEE_OUTSIDE_FLOWS})
function(levee_test name)
  add_test(NAME ${name} COMMAND ${LEVEE_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/on_one_core.py ${ARGN})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 3000)
endfunction()

levee_test(unit $<TARGET_FILE:unit_tests>)
# Starting MPI costs more than most cases, so each suite is one test.
function(levee_suites program ranks)
  foreach(suite ${ARGN})
    set(name solver.${suite})
    if(ranks GREATER 1)
      string(APPEND name .${ranks}_ranks)
    endif()
    # Open MPI keeps memory to the end.
    levee_test(${name} ${CMAKE_COMMAND} -E env ASAN_OPTIONS=detect_leaks=0
               mpirun -np ${ranks} $<TARGET_FILE:${program}> --gtest_filter=${suite}.*:*/${suite}.*)
  endforeach()
endfunction()
# The suites of many small cases run with the checks, and the long ones with the library as it ships.
levee_suites(checked_tests 1 Transfer Library Flows Stages)
levee_suites(checked_tests 3 Transfer Library Stages)
levee_test(solver.Graph.checked ${CMAKE_COMMAND} -E env ASAN_OPTIONS=detect_leaks=0
           $<TARGET_FILE:checked_tests> --gtest_filter=*Graph.*/*lines:*Graph.*/mixed)
levee_suites(solver_tests 1 Graph Sweep Reference Accuracy Steady Transient Steps Degrees LongSteps Sources Species Materials
             SteadyReactions Locale OutsideMeshes OutsideFlows)
levee_suites(solver_tests 3 Graph Flows Reference Ranks Sources Species SteadyReactions OutsideMeshes OutsideFlows)
# Time steps are flux corrected by default. These run again with the graph viscosity.
# It has only the strict principle there, which clips peaks and flickers. So it is spared the tests of those.
set(relaxed Transient.TheRotationMeets* Steps.ATide* Steps.NothingRings* Steps.GrowOnce* Species.AReactionOfAnySpeed*
    Species.LongStepsDoNotBias*)
list(JOIN relaxed : relaxed)
foreach(suite Transient Steps Sources Species Materials)
  levee_test(solver.${suite}.sharp ${CMAKE_COMMAND} -E env LEVEE_TEST_SCHEME=sharp LEVEE_TEST_PRINCIPLE=strict
             $<TARGET_FILE:solver_tests> --gtest_filter=${suite}.*-${relaxed})
endforeach()
# Steady runs on boxes have the graph viscosity by default. These run again with flux correction.
set(steady Accuracy.Nusselt* Accuracy.AJumpBetween* Ranks.ClosedStreamlines* Steady.SmoothSolutions* Steady.SecondOrder*
    Steady.Laplace*  Steady.Circular* Steady.Units* Materials.SmithHutton Materials.StrongAnisotropy
    Species.ASteadyChain* Species.Saturated*)
list(JOIN steady : steady)
levee_test(solver.Steady.corrected ${CMAKE_COMMAND} -E env "LEVEE_TEST_SCHEME=flux corrected"
           $<TARGET_FILE:solver_tests> --gtest_filter=${steady})
foreach(suite OutsideMeshes OutsideFlows)
  set_tests_properties(solver.${suite} solver.${suite}.3_ranks
                       PROPERTIES SKIP_REGULAR_EXPRESSION "files are absent")
endforeach()

set(locales ${CMAKE_CURRENT_BINARY_DIR}/locales)
add_custom_command(OUTPUT ${locales}/de_DE.UTF-8/LC_NUMERIC
                   COMMAND ${CMAKE_COMMAND} -E make_directory ${locales}
                   COMMAND localedef -i de_DE -f UTF-8 ${locales}/de_DE.UTF-8)
add_custom_target(comma_locale ALL DEPENDS ${locales}/de_DE.UTF-8/LC_NUMERIC)
set_property(TEST solver.Locale APPEND PROPERTY ENVIRONMENT LOCPATH=${locales})

add_library(disk MODULE program/disk.cc)
levee_compile_options(disk)
set_target_properties(disk PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${levee_BINARY_DIR})

file(GLOB scripts CONFIGURE_DEPENDS program/test_*.py)
foreach(script ${scripts})
  string(REGEX REPLACE ".*/test_(.*)\\.py" "\\1" name ${script})
  levee_test(program.${name} ${LEVEE_PYTHON} ${script} --verbose)
  # Only if the rest has passed, so that this hides no failure.
  set_tests_properties(program.${name} PROPERTIES SKIP_REGULAR_EXPRESSION
                       "skipped '[^']*(OpenFOAM is absent|MODFLOW 6 comes|It needs).*\\.\n*.*\nOK")
endforeach()
# The longest start first, so that no core waits for them at the end.
set_tests_properties(program.examples program.package program.openfoam program.transport_models program.backward
                     solver.Sweep solver.Accuracy solver.Species.3_ranks PROPERTIES COST 100)
