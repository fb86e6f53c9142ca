// Finds the largest value on a mesh, and its place.
#include <levee/mesh/peak.h>

namespace levee
{
Peak Peak::on_all(const Communicator &ranks) const
{
  Peak result{ranks.max(value), {}};
  const double holder = ranks.min(value == result.value ? ranks.rank() : infinity);
  if (holder == ranks.rank())
    result.place = place;
  ranks.sum_each(result.place);
  return result;
}
} // namespace levee
