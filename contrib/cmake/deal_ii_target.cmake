# Defines levee::deal_II. levee_flavour is DEBUG or RELEASE.
if(NOT TARGET levee::deal_II)
  add_library(levee::deal_II INTERFACE IMPORTED GLOBAL)
  string(TOLOWER "dealii::dealii_${levee_flavour}" levee_deal_ii_library)
  if(TARGET ${levee_deal_ii_library})
    target_link_libraries(levee::deal_II INTERFACE ${levee_deal_ii_library})
  else() # version 9.4 has variables instead
    target_include_directories(levee::deal_II SYSTEM INTERFACE ${DEAL_II_INCLUDE_DIRS})
    target_compile_definitions(levee::deal_II INTERFACE ${DEAL_II_USER_DEFINITIONS}
                               ${DEAL_II_USER_DEFINITIONS_${levee_flavour}})
    target_link_libraries(levee::deal_II INTERFACE ${DEAL_II_LIBRARIES_${levee_flavour}})
  endif()
endif()
