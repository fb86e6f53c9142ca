// The blocks of one input file of MODFLOW 6.
#include <levee/readers/modflow_input/package_file.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::modflow
{
PackageFile::PackageFile(const Folder &simulation_folder, const std::string &name,
                         const std::string &where)
    : folder(simulation_folder), path(folder.find(name).string())
{
  bool is_open = false;
  for (Line &line : folder.read_lines(name, where)) {
    const std::string first = capitals(line.text.substr(0, line.text.find_first_of(" \t,")));
    if (first == (is_open ? "BEGIN" : "END"))
      line.words().refuse("BEGIN and END do not pair up here. Close each block before the next.");
    if (first == "BEGIN") {
      Words header = line.words();
      header.accept("BEGIN");
      std::string block = header.keyword("the name of a block");
      blocks.push_back({std::move(block), std::move(header)});
    }
    if (first == "BEGIN" || first == "END")
      is_open = !is_open;
    else if (is_open)
      blocks.back().lines.push_back(std::move(line));
  }
  if (is_open)
    blocks.back().header.refuse("The block has no END. Check that the file is not cut short.");
}

std::vector<Words> PackageFile::lines(const Block &block) const
{
  std::vector<Words> result;
  for (const Line &line : block.lines)
    if (Words words = line.words(); !words.accept("OPEN/CLOSE"))
      result.push_back(std::move(words));
    else
      for (const Line &other : folder.read_lines(words.word("the name of a file"), words.place()))
        result.push_back(other.words());
  return result;
}

std::vector<Words> PackageFile::lines(const std::string &name) const
{
  std::vector<Words> result;
  for (const Block &block : blocks)
    if (block.name == name)
      std::ranges::move(lines(block), std::back_inserter(result));
  return result;
}

std::vector<Words> PackageFile::find(const std::string &block, const std::string &keyword) const
{
  std::vector<Words> result;
  for (Words &words : lines(block))
    if (words.accept(keyword))
      result.push_back(std::move(words));
  return result;
}

std::optional<Words> PackageFile::option(const std::string &keyword) const
{
  std::vector<Words> found = find("OPTIONS", keyword);
  return found.empty() ? std::nullopt : std::optional(std::move(found.back()));
}

std::string PackageFile::output_file(const std::string &keyword) const
{
  for (Words &words : find("OPTIONS", keyword))
    if (words.accept("FILEOUT"))
      return words.file_name();
  return {};
}

std::vector<std::string> PackageFile::auxiliaries() const
{
  std::vector<std::string> names;
  for (const char *keyword : {"AUXILIARY", "AUX"})
    for (Words &words : find("OPTIONS", keyword))
      while (!words.at_end())
        names.push_back(words.keyword("a name"));
  return names;
}

Index PackageFile::dimension(const std::string &keyword) const
{
  std::vector<Words> found = find("DIMENSIONS", keyword);
  if (found.empty())
    throw InputError(path, "Its block DIMENSIONS lacks " + keyword + ". Add it.");
  return found.back().integer(keyword, 1, 2e9);
}

std::map<Index, const Block *> PackageFile::periods() const
{
  std::map<Index, const Block *> result;
  for (const Block &block : blocks)
    if (block.name == "PERIOD") {
      const Index least = result.empty() ? 1 : result.rbegin()->first + 2;
      result[Words(block.header).integer("the period, which must rise", least, 2e9) - 1] = &block;
    }
  return result;
}

std::map<std::string, std::vector<double>>
PackageFile::arrays(const std::map<std::string, GridShape> &known) const
{
  std::map<std::string, std::vector<double>> result;
  for (const Block &block : blocks)
    for (std::span<const Line> rest = block.lines; block.name == "GRIDDATA" && !rest.empty();) {
      Words header = rest.front().words();
      rest = rest.subspan(1);
      const std::string name = header.keyword("the name of an array");
      if (!known.contains(name))
        header.refuse_keyword("array", name);
      if (header.accept("NETCDF"))
        header.refuse_keyword("form of array", "NETCDF");
      const GridShape &shape = known.at(name);
      // Of two with one name, MODFLOW takes the first.
      result.try_emplace(
          name, read_array(folder, header, rest, shape,
                           header.accept("LAYERED") || (name == "TOP" && shape.n_indices == 3),
                           name == "IDOMAIN"));
    }
  return result;
}

void PackageFile::allow(const Keywords &block_names, const Keywords &options) const
{
  for (const Block &block : blocks)
    if (block.name != "OPTIONS" && !block_names.contains(block.name))
      block.header.refuse_keyword("block", block.name);
  for (Words &words : lines("OPTIONS"))
    if (const std::string keyword = words.keyword("an option");
        !options.contains(keyword) && !keyword.starts_with("PRINT_") &&
        !keyword.starts_with("EXPORT_ARRAY_") && keyword != "SAVE_FLOWS")
      words.refuse_keyword("option", keyword);
}
} // namespace levee::modflow
