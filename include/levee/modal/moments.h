// Integrals of given fields with the polynomials.
#pragma once

#include <levee/element/fine_integrals.h>
#include <levee/modal/space.h>

namespace levee::modal
{
/// A quadrature rule for parts of one piece.
struct PartRule {
  /// @p parts are affine images of their shapes, in the piece's reference coordinates.
  void place(const mesh::LocalMesh &mesh, Index piece, std::span<const mesh::CellGeometry> parts,
             Index n_points_1d);

  PointBatch points;
  std::vector<Point> references;
  std::vector<double> weights;
};

struct Moments {
  std::vector<double> values; ///< by owned cell and polynomial
  std::vector<Range> ranges;  ///< by owned cell: of the samples
};

struct Integrand {
  const Field *field;             ///< null for 1
  const Field *density = nullptr; ///< may be null
  FieldMemories *memories = nullptr;
  /// Sees the samples of the field in each chunk. May be empty.
  std::function<void(const Chunk &, const Batch &, const Values &)> on_samples{};
};

/// The pieces that @p fine names are integrated part by part. Does not communicate, and may refuse
/// the data.
Moments integrate(const Basis &basis, std::span<const Chunk> chunks, const FineParts &fine,
                  const Integrand &integrand, const StepTimes &times);
} // namespace levee::modal
