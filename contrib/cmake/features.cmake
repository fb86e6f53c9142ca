# Names all that levee needs of deal.II and Trilinos, and that they lack.
include(CheckCXXSourceCompiles)

function(levee_check_features)
  set(missing)
  foreach(feature MPI P4EST TRILINOS)
    if(NOT DEAL_II_WITH_${feature})
      list(APPEND missing "deal.II's option DEAL_II_WITH_${feature}")
    endif()
  endforeach()

  # A package installs its headers only if it was built. Linking all of deal.II for each would take up to a minute.
  set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
  set(CMAKE_REQUIRED_LIBRARIES levee::deal_II)
  set(CMAKE_REQUIRED_QUIET ON)
  foreach(package Epetra:Epetra_CrsMatrix.h AztecOO:AztecOO.h Ifpack:Ifpack.h ML:ml_MultiLevelPreconditioner.h
          "Amesos with MUMPS:Amesos_Mumps.h" NOX:NOX_Solver_Factory.H Zoltan:zoltan.h)
    string(REPLACE ":" ";" parts "${package}")
    list(GET parts 0 name)
    list(GET parts 1 header)
    string(MAKE_C_IDENTIFIER "LEVEE_HAS_${header}" found)
    check_cxx_source_compiles("#if !__has_include(<${header}>)\n#error\n#endif\nint main() {}" ${found})
    if(NOT ${found})
      list(APPEND missing "Trilinos' package ${name}")
      unset(${found} CACHE)
    endif()
  endforeach()
  if(missing)
    list(JOIN missing "\n  " lines)
    message(FATAL_ERROR "The deal.II in ${deal.II_DIR} lacks what levee needs:\n  ${lines}\n"
            "Trilinos 17 and later have no Epetra. Set DEAL_II_DIR to another deal.II.")
  endif()
endfunction()
levee_check_features()
