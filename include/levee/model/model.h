// What the drivers and the output ask of a scheme.
#pragma once

#include <levee/flow/report.h>
#include <levee/model/listener.h>
#include <levee/model/progress.h>

namespace levee
{
/// A solution by cell, freed from its partition. doc/cluster.md describes the values.
struct StoredCells {
  std::vector<Progress> progress; ///< by species
  std::vector<mesh::CellKey> keys;
  std::vector<double> values;
  std::size_t width = 0; ///< values for each key
  int degree = 0;        ///< of the polynomials; zero for values at the corners
};

/// What one owned cell of the scheme holds.
struct CellContent {
  Index piece; ///< a cell of the LocalMesh that is part of it
  double capacity, mass;
  double mass_beside = 0; ///< on the solid by an isotherm, and above the water table
};

/// A problem and its solution on one mesh. The program and the library both drive this class.
/// Its functions are collective, unless they only look something up.
class Model
{
public:
  /// The arguments must outlive it.
  Model(const mesh::LocalMesh &local_mesh, const Mixture &all, const input::Parameters &settings)
      : mesh(local_mesh), mixture(all), parameters(settings)
  {
  }
  Model(const Model &) = delete;
  Model &operator=(const Model &) = delete;
  virtual ~Model() = default;

  /// Its iterations are reported under the number @p cycle.
  virtual void solve_steady(int cycle) = 0;
  /// One step of the user's length, cut to end at @p limit; or an automatic step toward it. After
  /// an error, the solution is as before.
  virtual void advance_toward(double limit) = 0;
  /// One step that ends at @p time.
  virtual void advance_to(double time) = 0;
  /// About how long the steps will be until the mesh next adapts.
  virtual double expected_step() const = 0;
  /// Takes the coefficients at the present time, in place of those within the last step.
  virtual void assemble_now() = 0;

  /// Of the whole mesh. The unknowns are those of one species.
  virtual std::uint64_t n_cells() const = 0;
  virtual std::uint64_t n_unknowns() const = 0;
  virtual const std::vector<SpeciesGroup> &groups() const = 0;
  virtual FlowReport flow() const = 0;
  virtual const char *linear_solver_name() const = 0;

  // By species:
  virtual const Progress &progress(std::size_t s) const = 0;
  virtual const Contents &contents(std::size_t s) const = 0;
  virtual const Rates &rates(std::size_t s) const = 0;
  virtual double mass_balance(std::size_t s) const = 0;
  /// Whether mass is missing, far beyond round-off, though the equation keeps it.
  bool has_open_balance() const;
  virtual std::vector<CellContent> cell_contents(std::size_t s) const = 0;
  /// By node, between 0 and 1. Zero in a scheme that has none.
  virtual std::vector<double> detector(std::size_t s) const = 0;

  /// The solution as the user sees it, at the points of an owned cell of the LocalMesh that have
  /// these @p weights of its corners. Species s at point p is values[s * weights.size() + p].
  virtual void evaluate(Index piece, std::span<const mesh::NodeValues> weights,
                        std::span<double> values) const = 0;
  /// All that a resumed run needs. During an iteration of solve_steady(), that iterate.
  virtual StoredCells store() const = 0;
  /// All that a model on an adapted mesh needs.
  virtual StoredCells store_for_remeshing() const { return store(); }

  std::size_t n_species() const { return mixture.species.size(); }
  const std::string &name(std::size_t s) const { return mixture.species[s].name; }
  /// Of the first species, which keeps the count of all work.
  const Progress &progress() const { return progress(0); }

  const mesh::LocalMesh &mesh;
  const Mixture &mixture;
  const input::Parameters &parameters;
};

/// By species and node, with ghosts.
std::vector<std::vector<double>> corner_values(const Model &model);

struct Errors {
  double l1 = 0, l2 = 0;
};

/// Against the species' exact solution at @p time.
Errors measure_errors(const Model &model, std::size_t species, double time);

/// The fraction of the mass that no flux or source of a transient run accounts for.
double transient_balance(const Progress &progress, const Contents &contents);

/// What the user should know before believing a finished solution.
std::vector<std::string> remarks_on(const Model &model);
} // namespace levee
