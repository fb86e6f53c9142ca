// What a checkpoint remembers of the input, so that a resumed run notices a change.
#pragma once

#include <levee/base/communicator.h>
#include <levee/input/parameters.h>

namespace levee::output
{
struct InputRecord {
  /// By "Section/Key", those that are not at their defaults; by "Section/", the sections with
  /// names.
  std::map<std::string, std::string> keys;
  std::map<std::string, std::vector<std::uint32_t>> checksums; ///< of the data files, by name
};

/// Collective. The ranks share the reading.
InputRecord record_input(const input::Parameters &parameters,
                         std::multimap<std::string, std::filesystem::path> files,
                         const Communicator &ranks);

/// For a checkpoint without a record: the @p present one, but for what the @p listing of its run
/// says otherwise.
InputRecord recall_input(const std::filesystem::path &listing, InputRecord present);

/// In words.
struct InputChanges {
  std::vector<std::string> of_problem, of_method;

  bool empty() const { return of_problem.empty() && of_method.empty(); }
};

InputChanges compare_inputs(const InputRecord &before, const InputRecord &now);
} // namespace levee::output
