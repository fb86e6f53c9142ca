// The mesh, problem and scheme of one run.
#pragma once

#include <levee/domain/domain.h>
#include <levee/model/listener.h>
#include <levee/model/model.h>
#include <levee/model/start.h>

namespace levee
{
/// Collective. A model of the scheme that the parameters name. All arguments but @p start must
/// outlive it.
std::unique_ptr<Model> make_model(const mesh::LocalMesh &mesh, const Mixture &mixture,
                                  const input::Parameters &parameters, const Listener &listener,
                                  const Start &start = {});

/// A model on a mesh that can change. Its functions are collective.
class Workspace
{
public:
  /// Makes the starting mesh, and no model yet.
  Workspace(const Communicator &ranks, const mesh::RunInput &input, const Listener &listener,
            mesh::CellLayout order);

  void start();
  /// Refines the starting mesh to the stored cells, and makes a model with their values.
  void restore(const std::vector<Progress> &progress, const mesh::CellStore &cells, int degree);

  enum class Values { solution, initial };
  /// Adapts the mesh to the solution. If that changes it, returns true, and makes a new model with
  /// these values.
  bool adapt(Values values);

  const mesh::Domain &domain() const { return *domain_; }
  const mesh::LocalMesh &mesh() const { return *mesh_; }
  const Mixture &mixture() const { return mixture_; }
  bool has_model() const { return model_ != nullptr; }
  Model &model()
  {
    LEVEE_ASSERT(has_model());
    return *model_;
  }
  /// Also if making a new model has failed.
  const Progress &progress() const { return model_ ? model_->progress() : last_progress_[0]; }

private:
  void begin(Start start);
  void change_mesh(std::span<const mesh::Mark> marks);

  const input::Parameters &parameters_;
  const Listener &listener_;
  Mixture mixture_;
  std::unique_ptr<mesh::Domain> domain_;
  std::unique_ptr<mesh::LocalMesh> mesh_;
  std::shared_ptr<const Schedule> schedule_;
  std::unique_ptr<Model> model_;
  std::vector<Progress> last_progress_{1};
};
} // namespace levee
