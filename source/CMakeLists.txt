# One object library for each layer. A layer may use those listed before it.
function(levee_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.cc)
  add_library(levee_${name} OBJECT ${sources})
  levee_compile_options(levee_${name})
  target_link_libraries(levee_${name} PRIVATE ${ARGN})
  target_sources(levee PRIVATE $<TARGET_OBJECTS:levee_${name}>)
endfunction()

add_library(levee SHARED)
add_library(levee::levee ALIAS levee)
target_compile_features(levee PUBLIC cxx_std_17)
target_include_directories(levee PUBLIC
  $<BUILD_INTERFACE:${levee_SOURCE_DIR}/include> $<BUILD_INTERFACE:${levee_BINARY_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(levee PUBLIC levee::deal_II PRIVATE pugixml::pugixml levee::compression)
set_target_properties(levee PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
                      LINK_DEPENDS_NO_SHARED ON INSTALL_RPATH_USE_LINK_PATH ON)

levee_layer(base levee::deal_II)
levee_layer(input levee::deal_II nlohmann_json::nlohmann_json)
levee_layer(mesh levee::deal_II)
levee_layer(readers levee::deal_II nlohmann_json::nlohmann_json pugixml::pugixml levee::compression)
levee_layer(domain levee::deal_II)
levee_layer(element levee::deal_II)
levee_layer(problem levee::deal_II)
levee_layer(reactions levee::deal_II)
levee_layer(flow levee::deal_II)
levee_layer(model levee::deal_II)
levee_layer(linear levee::deal_II)
set_target_properties(levee_linear PROPERTIES UNITY_BUILD OFF)
levee_layer(modal levee::deal_II)
levee_layer(correction levee::deal_II)
levee_layer(viscosity levee::deal_II)
file(GLOB kernels CONFIGURE_DEPENDS viscosity/graph/*.cc) # each is long to compile
set_source_files_properties(${kernels} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
levee_layer(adapt levee::deal_II)
levee_layer(output levee::deal_II nlohmann_json::nlohmann_json ZLIB::ZLIB)
levee_layer(simulation levee::deal_II)

add_executable(levee_program main.cc allocation.cc)
add_executable(levee::program ALIAS levee_program)
levee_compile_options(levee_program)
target_link_libraries(levee_program PRIVATE levee)
set_target_properties(levee_program PROPERTIES OUTPUT_NAME levee EXPORT_NAME program
                      RUNTIME_OUTPUT_DIRECTORY ${levee_BINARY_DIR} INSTALL_RPATH_USE_LINK_PATH ON
                      INSTALL_RPATH "$ORIGIN/../${CMAKE_INSTALL_LIBDIR}")
