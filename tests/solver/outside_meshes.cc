// Files as other projects ship them. doc/validation.md says where they come from.
#include "case.h"

namespace levee::test
{
namespace
{
TEST(OutsideMeshes, KeepAConstantTheirMeasureAndTheBoundsOfAJump)
{
  const char *folder = std::getenv("LEVEE_OUTSIDE_MESHES");
  if (folder == nullptr || !std::filesystem::exists(folder))
    GTEST_SKIP() << "The mesh files are absent.";
  const std::vector<std::tuple<std::string, int, double>> files = {
      {"channel_cylinder_flag_tri_v41.msh", 2, 1.017266204},
      {"two_squares_tri_repeated_faces_v22.msh", 2, 2},
      {"square_tri_clockwise_binary_v22.msh", 2, 1},
      {"square_inclusions_tri_crlf_v41.msh", 2, 1},
      {"disk_tri_order2_v41.msh", 2, 0.7756657171},
      {"plate_with_holes_quad_v41.msh", 2, 42.80116298},
      {"channel_mixed_tri_quad_v22.msh", 2, 2},
      {"nested_cubes_tet_v22.msh", 3, 1},
      {"cube_tet_binary_v41.msh", 3, 1},
      {"cube_unstructured_hex_v22.msh", 3, 1},
      {"ring_sector_hex_order2_v41.msh", 3, 0.75},
      {"square_paved_quad_cubit.inp", 2, 100},
      {"square_quad_salome.unv", 2, 1},
      {"circles_in_square_tri_legacy.vtk", 2, 4},
      {"tidal_headland_tri_v22.msh", 2, 1.17488617e8},
      {"plate_with_slot_quad_v22.msh", 2, 1.44},
      {"slab_tet_order2_crlf_v41.msh", 3, 2100},
      {"faulted_box_hex_binary_v41.msh", 3, 5.12e11}};
  for (const auto &[name, dimension, measure] : files) {
    SCOPED_TRACE(name);
    const Settings base = {
        cat("Dimension=", dimension), "Mesh/Shape=file", cat("Mesh/File=", folder, '/', name),
        dimension == 2 ? "Equation/Velocity=1; 0.4" : "Equation/Velocity=1; 0.4; -0.3"};
    Case constant("", base + Settings{"Boundary/Value=3"});
    const Statistics flat = constant.run();
    EXPECT_NEAR(constant.mesh.volume / measure, 1, 5e-9);
    EXPECT_EQ(flat.min, 3);
    EXPECT_EQ(flat.max, 3);
    for (const double diffusion : {0., 1e-3 * constant.mesh.length}) {
      const Statistics jump =
          Case("", base + Settings{cat("Boundary/Value=if(sin(1 + 9*(x + y + z)/",
                                       constant.mesh.length, ") > 0, 1, 0)"),
                                   cat("Equation/Diffusion=", diffusion)})
              .run();
      EXPECT_TRUE(jump.converged);
      EXPECT_GT(jump.max - jump.min, 0.2);
      expect_physical(jump);
    }
  }
}
} // namespace
} // namespace levee::test
