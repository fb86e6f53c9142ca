# Defines levee::deal_II from the variables of deal.II's package, which has no usable target in 9.4.
# levee_flavour is DEBUG or RELEASE.
if(NOT TARGET levee::deal_II)
  add_library(levee::deal_II INTERFACE IMPORTED GLOBAL)
  target_include_directories(levee::deal_II SYSTEM INTERFACE ${DEAL_II_INCLUDE_DIRS})
  target_compile_definitions(levee::deal_II INTERFACE ${DEAL_II_USER_DEFINITIONS}
                             ${DEAL_II_USER_DEFINITIONS_${levee_flavour}})
  target_link_libraries(levee::deal_II INTERFACE ${DEAL_II_LIBRARIES_${levee_flavour}})
endif()
