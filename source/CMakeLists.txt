# One object library for each layer. A layer may use those listed before it.
function(levee_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.cc)
  add_library(levee_${name} OBJECT ${sources})
  levee_compile_options(levee_${name})
  target_link_libraries(levee_${name} PRIVATE ${ARGN})
endfunction()

levee_layer(graph) # sees neither deal.II nor MPI
levee_layer(base levee::deal_II)
levee_layer(input levee::deal_II nlohmann_json::nlohmann_json)
levee_layer(mesh levee::deal_II pugixml::pugixml ZLIB::ZLIB)
