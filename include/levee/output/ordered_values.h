// Hands the values of all ranks to the first, in order, and a block at a time.
#pragma once

#include <levee/base/communicator.h>
#include <levee/base/number_set.h>

namespace levee::output
{
class OrderedValues
{
public:
  struct Item {
    GlobalIndex place;
    double value;
  };

  /// A place for which no rank has an item has the value @p absent.
  OrderedValues(Communicator ranks, std::vector<Item> own, double absent);

  /// Collective. Only the first rank visits. It is quickest if the places ascend from call to call.
  void for_blocks(Run places, const std::function<void(std::span<const double>)> &visit);

private:
  void fetch(GlobalIndex first);

  Communicator ranks_;
  std::vector<Item> own_;
  double absent_;
  GlobalIndex end_; ///< of all items
  Run at_hand_;
  std::vector<double> block_;
};
} // namespace levee::output
