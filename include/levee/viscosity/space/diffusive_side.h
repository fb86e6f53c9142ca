// The diffusion on one side of a face.
#pragma once

#include <levee/element/batch.h>
#include <levee/element/diffusion_samples.h>

namespace levee::dg
{
/// One side of a chunk of faces, or a chunk of cells, with its diffusion.
class DiffusiveSide
{
public:
  DiffusiveSide(const mesh::LocalMesh &mesh, const Field &field) : batch(mesh), field_(field) {}

  /// Refuses a diffusion that is not finite, symmetric and positive semi-definite.
  void reinit(const Chunk &chunk, int side, const StepTimes &times, FieldMemories &memories);
  /// For points that the weak form does not need, where the diffusion may be anything.
  void reinit_unchecked(const Chunk &chunk, const Rule &rule, const StepTimes &times);

  /// Sets `conormal`: v . diffusion grad phi = sum_d conormal[d] * (reference derivative d of phi).
  /// Also sets `along`, which is v . diffusion v.
  void apply(const Vectors &v);
  void scale_conormal(const Values &factors);
  /// Sets @p block to (diffusion grad u, grad v) in the cells. Calls visit(d, e, weights) with each
  /// entry of the tensor in reference coordinates.
  template <typename Visitor>
  void integrate_stiffness(const Rule &rule, Block &block, const Visitor &visit)
  {
    compute(weights_, batch.size(), [&](std::size_t p) { return rule.weights[p / n_lanes]; });
    block.reset(rule.shape.n_nodes, rule.shape.n_nodes);
    for (int d = 0; d < batch.dimension(); ++d) {
      apply(batch.cofactor[d]);
      scale_conormal(weights_);
      for (int e = 0; e < batch.dimension(); ++e) {
        block.add(rule.gradients[d], rule.gradients[e], conormal[e]);
        visit(d, e, conormal[e]);
      }
    }
  }

  Batch batch;
  Values diffusion, along;
  Vectors conormal;

private:
  void place(const Chunk &chunk, int side, const Rule &rule);

  const Field &field_;
  Values image_, weights_;
};

} // namespace levee::dg
