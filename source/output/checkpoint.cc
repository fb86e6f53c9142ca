// Writes and reads checkpoints, so that a kill loses none.
#include <levee/output/checkpoint.h>

#include <levee/base/strings.h>
#include <levee/error.h>

#include <bit>
#include <cstring>
#include <fstream>
#include <iomanip>

namespace levee::output
{
namespace fs = std::filesystem;

static_assert(std::endian::native == std::endian::little && sizeof(mesh::CellKey) == 16,
              "The parts of a checkpoint are images of little-endian memory.");

namespace
{
const std::string state_file = "state.json", unfinished = "unfinished";

std::string part_file(std::size_t part)
{
  return cat("part-", part, ".bin");
}

std::string read_bytes(const fs::path &path)
{
  std::ifstream file(path, std::ios::binary);
  if (!file)
    throw RunError(path.string(), "It is missing or unreadable.");
  return cat(file.rdbuf());
}

template <typename T>
void append_bytes(std::string &bytes, std::span<const T> items)
{
  bytes.append(reinterpret_cast<const char *>(items.data()), items.size_bytes());
}

template <typename T>
void take_items(std::string_view &bytes, std::size_t n, std::vector<T> &items)
{
  items.resize(items.size() + n);
  if (n > 0)
    std::memcpy(&items[items.size() - n], bytes.data(), n * sizeof(T));
  bytes.remove_prefix(n * sizeof(T));
}

/// Only levee's own files go, and the folder only if that empties it.
void remove_checkpoint(const fs::path &folder)
{
  std::error_code ignored;
  std::vector<fs::path> files;
  for (const auto &entry : fs::directory_iterator(folder, ignored))
    if (const std::string name = entry.path().filename().string();
        name.starts_with(state_file) ||
        (name.starts_with("part-") && name.find(".bin") != name.npos))
      files.push_back(entry.path());
  files.push_back(folder);
  for (const fs::path &file : files)
    fs::remove(file, ignored);
}
} // namespace

std::vector<std::string> Checkpoints::list() const
{
  std::vector<std::string> names;
  std::error_code absent;
  if (ranks_.rank() == 0)
    for (const auto &entry : fs::directory_iterator(folder_, absent))
      if (const std::string name = entry.path().filename().string();
          name.size() == 15 && name.starts_with("step-") &&
          name.find_first_not_of("0123456789", 5) == std::string::npos)
        names.push_back(name);
  std::sort(names.rbegin(), names.rend());
  std::string text = join(names, ",");
  ranks_.broadcast(text);
  return split(text, ',');
}

CheckpointState Checkpoints::read_state(const std::string &name) const
{
  const fs::path path = folder_ / name / state_file;
  std::string text;
  ranks_.on_root([&] { text = read_bytes(path); });
  ranks_.broadcast(text);
  return decode_state(text, path.string());
}

mesh::CellStore Checkpoints::read_cells(const std::string &name, const CheckpointState &state) const
{
  std::vector<mesh::CellKey> keys;
  std::vector<double> values;
  ranks_.together([&] {
    for (std::size_t p = ranks_.rank(); p < state.parts.size(); p += ranks_.size()) {
      const fs::path path = folder_ / name / part_file(p);
      const std::string bytes = read_bytes(path);
      const std::size_t n = state.parts[p].n_cells;
      if (bytes.size() != n * (sizeof(mesh::CellKey) + state.values_per_cell * sizeof(double)) ||
          checksum_of(bytes) != state.parts[p].checksum)
        throw RunError(path.string(), "Its checksum is wrong.");
      std::string_view rest = bytes;
      take_items(rest, n, keys);
      take_items(rest, n * state.values_per_cell, values);
    }
  });
  return {ranks_, keys, values, state.values_per_cell};
}

void Checkpoints::protect_unfinished_run() const
{
  for (const std::string &name : list())
    try {
      const CheckpointState state = read_state(name);
      if (state.end > 0 && state.progress[0].time >= state.end)
        return;
      throw InputError(folder_.string(),
                       cat("This checkpoint is of a run that stopped ",
                           state.end > 0
                               ? cat("at t = ", state.progress[0].time, " of ", state.end)
                               : cat("after ", state.progress[0].work.iterations, " iterations"),
                           ". Add --resume to go on. To start afresh, remove ",
                           "it or choose another folder with --output."));
    } catch (const RunError &) {
      continue; // damaged; it will be set aside with the other files
    }
}

std::optional<Checkpoints::Loaded> Checkpoints::load(Log &log)
{
  const std::vector<std::string> &names = listed_ = list();
  std::vector<std::string> faults;
  for (const std::string &name : names)
    try {
      const CheckpointState state = read_state(name);
      Loaded loaded{state, read_cells(name, state)};
      for (const std::string &fault : faults)
        log.notice("A checkpoint is damaged, so the one before it is used. " + fault);
      last_good_ = name;
      return loaded;
    } catch (const RunError &error) {
      faults.emplace_back(error.what());
    }
  if (!names.empty())
    throw InputError(folder_.string(), "Every checkpoint is damaged. " + faults[0] +
                                           " Restore one, or start afresh without --resume.");
  return std::nullopt;
}

void Checkpoints::write(const std::string &name, CheckpointState &state, std::string_view part,
                        Index n_cells)
{
  ranks_.on_root([&] {
    remove_checkpoint(folder_ / unfinished);
    make_folder(folder_ / unfinished);
  });
  ranks_.together(
      [&] { replace_file(folder_ / unfinished / part_file(ranks_.rank()), part, true); });
  std::vector<std::vector<CheckpointState::Part>> to_root(ranks_.size());
  to_root[0].push_back({n_cells, checksum_of(part)});
  for (const auto &parts : ranks_.exchange(to_root))
    state.parts.insert(state.parts.end(), parts.begin(), parts.end());
  ranks_.on_root([&] {
    replace_file(folder_ / unfinished / state_file, encode_state(state), true);
    remove_checkpoint(folder_ / name); // a damaged one
    move_file(folder_ / unfinished, folder_ / name);
    sync_path(folder_);
    sync_path(folder_.parent_path());
  });
}

void Checkpoints::save(CheckpointState state, const Model &model)
{
  const StoredCells cells = model.store();
  const Progress &first = cells.progress[0];
  const std::string name = cat("step-", std::setfill('0'), std::setw(10),
                               state.end > 0 ? first.step : first.work.iterations);
  if (name == last_good_)
    return;
  state.progress = cells.progress;
  state.values_per_cell = cells.width;
  state.degree = cells.degree;
  std::string bytes;
  append_bytes<mesh::CellKey>(bytes, cells.keys);
  append_bytes<double>(bytes, cells.values);

  const std::vector<std::string> older = list();
  try {
    write(name, state, bytes, static_cast<Index>(cells.keys.size()));
  } catch (const RunError &) {
    // That leaves room on a full disk for the summary.
    ranks_.on_root([&] { remove_checkpoint(folder_ / unfinished); });
    throw;
  }
  ranks_.on_root([&] {
    for (const std::string &other : older)
      if (other != last_good_ && other != name)
        remove_checkpoint(folder_ / other);
  });
  last_good_ = name;
}

void Checkpoints::remove_all()
{
  const std::vector<std::string> names = list();
  ranks_.on_root([&] {
    for (const std::string &name : names)
      remove_checkpoint(folder_ / name);
    remove_checkpoint(folder_);
  });
}
} // namespace levee::output
