#include <levee/error.h>
#include <levee/readers/meshes/conversion.h>

#include <gtest/gtest.h>

namespace levee::mesh
{
namespace
{
TEST(MeshFiles, GiveTheirCellsMeasureAndNames)
{
  const std::vector<std::tuple<std::string, Index, double, std::string>> files = {
      {"mixed.msh", 6, 1, "entrée"},
      {"square.inp", 2, 2, "INLET"},
      {"square.unv", 1, 1, "inlet"},
      {"square.vtk", 2, 1, ""},
      {"square.vtu", 1, 1, ""}};
  for (const auto &[name, n_cells, measure, boundary] : files) {
    const CellList list =
        import_cells(read_mesh_file(LEVEE_SOURCE_DIR "/tests/data/" + name, ""), 2).list;
    ASSERT_EQ(list.cells.size(), n_cells) << name;
    double sum = 0; // a clockwise cell would count negative
    for (Index cell = 0; cell < n_cells; ++cell)
      sum += list.geometry(cell).measure();
    EXPECT_NEAR(sum, measure, 1e-14) << name;
    EXPECT_TRUE(boundary.empty() || list.groups.find(boundary).size() == 1) << name;
  }
}

TEST(MeshFiles, APrismWithoutItsPointsIsRefused)
{
  try {
    import_cells(
        parse_mesh(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Elements\n1\n1 6 0 1 2 3 4 5 6\n$EndElements\n",
            "a.msh"),
        3);
    FAIL();
  } catch (const InputError &error) {
    EXPECT_NE(error.where().find("a.msh"), std::string::npos) << error.what();
  }
}
} // namespace
} // namespace levee::mesh
