#include <levee/output/recorder.h>

#include <levee/base/strings.h>

#include <levee/input/text.h>
#include <levee/output/flow_results.h>

#include <regex>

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
} // namespace

std::string set_aside_earlier_run(const fs::path &folder)
{
  const std::regex own(cat(
      R"(summary\.json|log\.txt|parameters\.prm|solution\.pvd|checkpoint|foam|concentration(-.+)?\.ucn|)",
      R"((iterations|statistics|fluxes|points|line-\d+)\.csv|)", solution_pattern));
  std::vector<std::string> names = names_in(folder);
  std::string aside;
  for (int n = 1; aside.empty() || std::ranges::count(names, aside) > 0; ++n)
    aside = cat("previous-", n);
  std::erase_if(names, [&](const std::string &name) { return !std::regex_match(name, own); });
  if (names.empty())
    return {};
  make_folder(folder / aside);
  // The checkpoint goes first: without it, nothing else would be taken up again.
  std::sort(names.begin(), names.end());
  for (const std::string &name : names)
    move_file(folder / name, folder / aside / name);
  return aside;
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
  for (const std::string &name : names_in(folder / "foam"))
    if (input::to_number(name).value_or(-infinity) >
        input::to_number(foam_time_name(records.last_output)))
      fs::remove_all(folder / "foam" / name, ignored);
}
} // namespace levee::output
