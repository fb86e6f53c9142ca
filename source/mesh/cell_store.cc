// Values by cell that outlive a mesh and its partition.
#include <levee/mesh/cell_store.h>

namespace levee::mesh
{
CellStore::CellStore(const Communicator &ranks, std::span<const CellKey> keys,
                     std::span<const double> values, std::size_t width)
    : ranks_(ranks), width_(width)
{
  std::vector<std::vector<CellKey>> sent_keys(ranks.size());
  std::vector<std::vector<double>> sent_values(ranks.size());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    const std::size_t rank = home(keys[i]);
    const auto record = values.subspan(i * width, width);
    sent_keys[rank].push_back(keys[i]);
    sent_values[rank].insert(sent_values[rank].end(), record.begin(), record.end());
  }
  for (const auto &received : ranks.exchange(sent_keys))
    for (const CellKey &key : received)
      index_.emplace_back(key, index_.size() * width);
  for (const auto &received : ranks.exchange(sent_values))
    values_.insert(values_.end(), received.begin(), received.end());
  std::sort(index_.begin(), index_.end(),
            [](const auto &a, const auto &b) { return a.first < b.first; });
}

std::vector<double> CellStore::get(std::span<const CellKey> keys) const
{
  std::vector<std::vector<CellKey>> questions(ranks_.size());
  for (const CellKey &key : keys)
    questions[home(key)].push_back(key);
  std::vector<std::vector<double>> answers;
  for (const auto &asked : ranks_.exchange(questions)) {
    std::vector<double> &answer =
        answers.emplace_back(asked.size() * width_, std::numeric_limits<double>::quiet_NaN());
    for (std::size_t i = 0; i < asked.size(); ++i) {
      const auto entry = std::lower_bound(index_.begin(), index_.end(), asked[i],
                                          [](const auto &a, const auto &b) { return a.first < b; });
      if (entry != index_.end() && entry->first == asked[i])
        std::copy_n(&values_[entry->second], width_, &answer[i * width_]);
    }
  }
  answers = ranks_.exchange(answers);

  std::vector<double> values(keys.size() * width_);
  std::vector<std::size_t> n_taken(ranks_.size());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    const std::size_t rank = home(keys[i]);
    std::copy_n(&answers[rank][n_taken[rank]++ * width_], width_, &values[i * width_]);
  }
  return values;
}
} // namespace levee::mesh
