// The output folder: its lock, and the keeping of earlier results.
#include <levee/output/recorder.h>

#include <levee/base/strings.h>

#include <levee/input/text/text.h>
#include <levee/output/flow_results.h>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <fstream>
#include <levee/error.h>
#include <levee/output/foam_results.h>
#include <levee/output/folder.h>
#include <regex>
#include <utility>

namespace levee::output
{
namespace fs = std::filesystem;

namespace
{
std::vector<std::string> names_in(const fs::path &folder)
{
  std::vector<std::string> names;
  std::error_code ignored; // writing will fail too, and say why
  for (const auto &entry : fs::directory_iterator(folder, ignored))
    names.push_back(entry.path().filename().string());
  return names;
}

const char *const solution_pattern = R"(solution-(\d{5,9})\.(pvtu|\d+\.vtu)(\.partial)?)";

std::string set_aside(const fs::path &folder,
                      const std::function<bool(const std::string &)> &is_own)
{
  std::vector<std::string> names = names_in(folder);
  std::string aside;
  for (int n = 1; aside.empty() || std::ranges::count(names, aside) > 0; ++n)
    aside = cat("previous-", n);
  std::erase_if(names, [&](const std::string &name) { return !is_own(name); });
  if (names.empty())
    return {};
  make_folder(folder / aside);
  // The checkpoint goes first: without it, nothing else would be taken up again.
  std::sort(names.begin(), names.end());
  for (const std::string &name : names)
    move_file(folder / name, folder / aside / name);
  return aside;
}

} // namespace

FolderLock::FolderLock(const Communicator &ranks, const fs::path &folder) : file_(folder / ".lock")
{
  ranks.on_root([&] {
    make_folder(folder);
    take();
  });
}

void FolderLock::take()
{
  // A run that ends removes the file, perhaps between the opening and the locking here.
  for (struct stat status{};
       descriptor_ < 0 || (fstat(descriptor_, &status) == 0 && status.st_nlink == 0);) {
    if (descriptor_ >= 0)
      close(descriptor_);
    descriptor_ = open_for_writing(file_, 0);
    if (flock(descriptor_, LOCK_EX | LOCK_NB) == 0)
      continue;
    is_unsupported_ = errno != EWOULDBLOCK;
    close(std::exchange(descriptor_, -1));
    if (!is_unsupported_)
      refuse_busy_folder(file_.parent_path());
    unlink(file_.c_str());
    return;
  }
}

FolderLock::~FolderLock()
{
  if (descriptor_ < 0)
    return;
  unlink(file_.c_str());
  close(descriptor_);
}

void refuse_busy_folder(const fs::path &folder)
{
  throw InputError(folder.string(), "Another run is writing into this folder. Wait until it has "
                                    "ended, or choose another folder with --output.");
}

bool is_file_of_run(const std::string &name)
{
  static const std::regex own(cat(
      R"(summary\.json|log\.txt|parameters(-\d+)?\.prm|solution\.pvd|checkpoint|foam|means-.+\.bin|)",
      R"((iterations|statistics|fluxes|monitors|points|line-\d+)\.csv|)", solution_pattern));
  return std::regex_match(name, own);
}

std::string set_aside_earlier_run(const fs::path &folder,
                                  const std::set<std::string> &further_names)
{
  const std::regex fields(R"((concentration|temperature)(-.+)?\.ucn)");
  return set_aside(folder, [&](const std::string &name) {
    return is_file_of_run(name) || std::regex_match(name, fields) || further_names.contains(name);
  });
}

std::string set_aside_earlier_study(const fs::path &folder, bool with_meshes)
{
  std::error_code ignored;
  if (!fs::exists(folder / "refinement-study.csv", ignored))
    return {}; // it has not ended, and each mesh protects its own checkpoint
  const std::regex own(with_meshes ? R"(refinement-study\.csv|mesh-[123])"
                                   : R"(refinement-study\.csv)");
  return set_aside(folder, [&](const std::string &name) { return std::regex_match(name, own); });
}

std::string keep_earlier_parameters(const fs::path &folder)
{
  const std::vector<std::string> names = names_in(folder);
  std::ifstream earlier(folder / "parameters.prm", std::ios::binary);
  if (!earlier)
    return {};
  std::string name;
  for (int n = 1; name.empty() || std::ranges::count(names, name) > 0; ++n)
    name = cat("parameters-", n, ".prm");
  replace_file(folder / name, cat(earlier.rdbuf()), true);
  return name;
}

void remove_later_files(const fs::path &folder, const Records &records)
{
  const std::regex solution(solution_pattern);
  std::error_code ignored;
  std::smatch parts;
  for (const std::string &name : names_in(folder))
    if (name == "summary.json" || (std::regex_match(name, parts, solution) &&
                                   std::stoul(parts[1]) >= records.solution_times.size()))
      fs::remove(folder / name, ignored);
  std::vector<fs::path> cases{folder / "foam"};
  for (const std::string &name : names_in(cases[0]))
    if (name.starts_with("processor"))
      cases.push_back(cases[0] / name);
  for (const fs::path &own : cases)
    for (const std::string &name : names_in(own))
      if (input::to_number(name).value_or(-infinity) >
          input::to_number(foam_time_name(records.last_output)))
        fs::remove_all(own / name, ignored);
}
} // namespace levee::output
