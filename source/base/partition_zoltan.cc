// Gives each cell to a rank, by Zoltan.
#include <levee/base/partition.h>

#include <levee/error.h>

#include <zoltan.h>

namespace levee
{
namespace
{
struct Objects {
  int rank;
  std::span<const Point> centers;
  std::span<const double> weights;
};

void describe(Zoltan_Struct *zoltan, Objects &objects)
{
  Zoltan_Set_Num_Obj_Fn(
      zoltan,
      [](void *data, int *error) {
        *error = ZOLTAN_OK;
        return static_cast<int>(static_cast<Objects *>(data)->centers.size());
      },
      &objects);
  Zoltan_Set_Obj_List_Fn(
      zoltan,
      [](void *data, int, int, ZOLTAN_ID_PTR names, ZOLTAN_ID_PTR places, int, float *weights,
         int *error) {
        const auto &own = *static_cast<Objects *>(data);
        for (std::size_t i = 0; i < own.centers.size(); ++i) {
          names[2 * i] = own.rank;
          names[2 * i + 1] = places[i] = i;
          weights[i] = static_cast<float>(own.weights[i]);
        }
        *error = ZOLTAN_OK;
      },
      &objects);
  Zoltan_Set_Num_Geom_Fn(
      zoltan,
      [](void *, int *error) {
        *error = ZOLTAN_OK;
        return 3;
      },
      nullptr);
  Zoltan_Set_Geom_Fn(
      zoltan,
      [](void *data, int, int, ZOLTAN_ID_PTR, ZOLTAN_ID_PTR place, double *center, int *error) {
        std::ranges::copy(static_cast<Objects *>(data)->centers[*place], center);
        *error = ZOLTAN_OK;
      },
      &objects);
}

/// The objects that come to a rank, or leave it.
struct Moves {
  Moves() = default;
  Moves(const Moves &) = delete;
  Moves &operator=(const Moves &) = delete;
  ~Moves() { Zoltan_LB_Free_Part(&names, &places, &ranks, &parts); }

  int size = 0;
  ZOLTAN_ID_PTR names = nullptr, places = nullptr;
  int *ranks = nullptr, *parts = nullptr;
};
} // namespace

std::vector<int> partition(const Communicator &ranks, std::span<const Point> centers,
                           std::span<const double> weights)
{
  LEVEE_ASSERT(centers.size() == weights.size());
  std::vector<int> owners(centers.size(), ranks.rank());
  if (ranks.size() == 1)
    return owners;
  if (ranks.any(centers.size() > std::numeric_limits<int>::max()))
    throw InputError("", "A rank would pass Zoltan's limit of 2^31 cells. Use more ranks.");
  ranks.check_for_faults();
  float version = 0;
  Zoltan_Initialize(0, nullptr, &version);
  const std::shared_ptr<Zoltan_Struct> zoltan(Zoltan_Create(ranks.handle()),
                                              [](Zoltan_Struct *own) { Zoltan_Destroy(&own); });
  // Recursive coordinate bisection (Berger and Bokhari 1987).
  for (const auto &[key, value] : {std::pair{"DEBUG_LEVEL", "0"},
                                   {"LB_METHOD", "RCB"},
                                   {"RCB_RECOMPUTE_BOX", "1"},
                                   {"CHECK_GEOM", "0"},
                                   {"NUM_GID_ENTRIES", "2"},
                                   {"OBJ_WEIGHT_DIM", "1"},
                                   {"RETURN_LISTS", "EXPORT"},
                                   {"REMAP", "0"}})
    Zoltan_Set_Param(zoltan.get(), key, value);
  Objects objects{ranks.rank(), centers, weights};
  describe(zoltan.get(), objects);

  int has_changed = 0, name_size = 0, place_size = 0;
  Moves in, out;
  const int code = Zoltan_LB_Partition(zoltan.get(), &has_changed, &name_size, &place_size,
                                       &in.size, &in.names, &in.places, &in.ranks, &in.parts,
                                       &out.size, &out.names, &out.places, &out.ranks, &out.parts);
  if (ranks.any(code != ZOLTAN_OK && code != ZOLTAN_WARN))
    throw RunError("", "Zoltan cannot partition the mesh. Give each rank more memory.");
  for (int i = 0; i < out.size; ++i)
    owners[out.places[i]] = out.ranks[i];
  return owners;
}
} // namespace levee
