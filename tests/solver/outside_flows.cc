// Results of other flow solvers. doc/validation.md says where they come from.
#include "case.h"

namespace levee::test
{
namespace
{
TEST(OutsideFlows, CarryATracerWithBoundsAndMass)
{
  const char *folder = std::getenv("LEVEE_OUTSIDE_FLOWS");
  if (folder == nullptr || !std::filesystem::exists(folder))
    GTEST_SKIP() << "The flow files are absent.";
  // Each with a time in which the tracer crosses part of it.
  const std::vector<std::tuple<std::string, std::string, double>> files = {
      {"ogs-contracer/ConTracer_2d_pcs_1_ts_30_t_108000.000000_expected.vtu", "darcy_velocity",
       1e5},
      {"ogs-quadratic/flow_fully_saturated_anisotropic_pcs_0_ts_1_t_1.000000.vtu", "velocity",
       500}};
  for (const auto &[name, field, crossing] : files)
    for (const double end : {0., crossing}) {
      SCOPED_TRACE(cat(name, ' ', end));
      const std::string path = cat(folder, "/vtk/", name);
      const Statistics statistics =
          Case("", {"Mesh/Shape=file", "Mesh/File=" + path, "Equation/Velocity file=" + path,
                    "Equation/Velocity field=" + field, "Boundary/Type=outflow",
                    "Boundary/Value=y > 0.7", cat("Time/End=", end)})
              .run();
      EXPECT_TRUE(statistics.converged);
      EXPECT_GT(statistics.max - statistics.min, 0.5);
      EXPECT_EQ(statistics.upper_bound, 1);
      EXPECT_LT(statistics.velocity_correction, 0.2);
      expect_physical(statistics);
    }
}
} // namespace
} // namespace levee::test
