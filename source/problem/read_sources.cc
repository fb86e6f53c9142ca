// Reads the sources of one species.
#include <levee/problem/read_sources.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formulas/expression.h>
#include <levee/input/value.h>
#include <levee/problem/zones.h>

namespace levee
{
namespace
{
using Kind = mesh::StressList::Kind;
using Section = input::SourceParameters;

bool is_absent(const input::Text &text)
{
  return text.text.empty() || fold(text.text) == "none";
}

/// @p otherwise is what auto stands for.
Uptake read_uptake(const input::Text &text, Uptake otherwise)
{
  const input::Value value{text.text, text.where, {}};
  return value.is("auto")          ? otherwise
         : value.is("up to value") ? Uptake::up_to_value
         : value.boolean()         ? Uptake::all
                                   : Uptake::none;
}

class SourceReader
{
public:
  SourceReader(const input::Parameters &parameters, const SourceFormulas &formulas,
               const Problem &problem, std::set<std::string> &notices)
      : parameters_(parameters), formulas_(formulas), flow_(problem.flow), notices_(notices)
  {
  }

  /// With this species' part of each key.
  Section own(Section section) const
  {
    for (input::Text *text : {&section.rate, &section.value, &section.auxiliary,
                              &section.held_value, &section.takes_solute, &section.list})
      *text = formulas_.own_part(*text);
    return section;
  }

  Source read_source(const Section &whole) const
  {
    Section section = own(whole);
    if (!section.has_place() && (fold(section.value.text) != "auto" || has_rates(section)))
      throw InputError(section.where,
                       "Its List gives its cells and values. Remove the other keys.");
    section.value.text = section.has_place() ? section.value.text : "0";
    section.held_value.text = is_absent(section.held_value) ? "" : section.held_value.text;
    for (const input::Text &text :
         {section.rate, section.fluid_rate, section.value, section.held_value})
      if (!text.text.empty() && formulas_.scalar(text)->depends_on_space())
        throw InputError(text.where, "This formula is for the source as a whole, so it can only "
                                     "use t. For a density that varies, use Equation/Source.");
    const auto rewritten = [&](const input::Text &text, const std::string &formula) {
      return formulas_.coefficient({formula, text.where, text.folder});
    };
    const std::string fluid =
        '(' + input::with_absolute_paths(section.fluid_rate.text, section.fluid_rate.folder) + ')';
    Source source{
        .name = section.name,
        .where = section.where,
        .point = section.point,
        .indicator = section.region.text.empty() ? nullptr : formulas_.indicator(section.region),
        .cells = section.cells.text.empty() ? std::vector<Index>()
                                            : read_cell_numbers(flow_, section.cells),
        .rate = formulas_.scalar(section.rate),
        .injection = rewritten(section.fluid_rate, "max(" + fluid + ", 0)"),
        .extraction = rewritten(section.fluid_rate, "max(-" + fluid + ", 0)"),
        .injected_mass =
            rewritten(section.value, "max(" + fluid + ", 0)*(" + section.value.text + ')'),
        .held = section.held_value.text.empty() ? nullptr : formulas_.scalar(section.held_value),
        .may_hold = !whole.held_value.text.empty(),
        .list = read_list(section.list, {Kind::rates, Kind::held_values}),
        .uptake = read_uptake(section.takes_solute, Uptake::all)};
    if (source.uptake == Uptake::up_to_value)
      limit_uptake(source, formulas_.scalar(section.value), false);
    if (parameters_.is_backward()) {
      source.value = formulas_.scalar(section.value);
      source.injected_mass = nullptr;
    }
    if (source.list)
      source.parts = source.list->names;
    if (source.holds() && !parameters_.is_transient() && !parameters_.reactions.empty())
      throw InputError(
          source.where,
          "A steady run with reactions cannot hold a value. Set Time/End, or use a boundary.");
    return source;
  }

  Source read_package(std::size_t number) const
  {
    const mesh::Package &package = flow_->contents().packages[number];
    const auto found = std::ranges::find(parameters_.sources, fold(package.name),
                                         [](const Section &other) { return fold(other.name); });
    Source source{.name = package.name,
                  .where = parameters_.where("Equation/Velocity file"),
                  .package = number,
                  .parts = package.boundary_names};
    if (found == parameters_.sources.end()) {
      source.auxiliary = find_auxiliary(package, {"auto", ""});
      source.is_routed = gives_back(package);
    } else
      read_section(own(*found), package, source);
    if (source.is_routed)
      check_routing(package, source);
    else if (!source.value && !source.list && formulas_.species == 0 && package.gives_water &&
             source.auxiliary.empty() && !package.auxiliaries.empty() && takes_auxiliaries())
      notices_.insert(cat("The package ", package.name, " injects the value 0. To take one of ",
                          join(package.auxiliaries), " instead, set \"Source ", package.name,
                          "/Auxiliary\"."));
    return source;
  }

private:
  /// Unless one is named.
  bool takes_auxiliaries() const
  {
    return !flow_->contents().is_simulation && !parameters_.is_backward() && !parameters_.is_age();
  }

  bool has_rates(const Section &section) const
  {
    return !formulas_.scalar(section.rate)->is_zero() ||
           !formulas_.scalar(section.fluid_rate)->is_zero();
  }

  std::shared_ptr<const mesh::StressList> read_list(const input::Text &name,
                                                    const std::set<Kind> &kinds) const
  {
    if (is_absent(name))
      return nullptr;
    if (!flow_)
      throw InputError(name.where, "A list belongs to a MODFLOW 6 simulation. Name its mfsim.nam "
                                   "as Equation/Velocity file.");
    auto list = flow_->reader().read_list(name.text, name.where);
    if (!kinds.contains(list->kind))
      throw InputError(
          name.where,
          kinds.contains(Kind::rates)
              ? "This list is for a package of the flow, and the flow's budget has none of this "
                "name. Check the name, and SAVE_FLOWS."
              : "A package of the flow has this name. Give the list a source of another name.");
    return parameters_.is_backward() || parameters_.is_age() ? without_values(*list) : list;
  }

  /// The values of a model's lists are concentrations of its forward run. What remains is where it
  /// holds cells, and routes.
  std::shared_ptr<const mesh::StressList> without_values(const mesh::StressList &list) const
  {
    auto result = std::make_shared<mesh::StressList>(list.kind, list.where());
    result->names = list.names;
    for (auto period = list.periods.begin();
         period != list.periods.end() && list.kind == Kind::held_values; ++period) {
      const double end =
          std::next(period) == list.periods.end() ? infinity : std::next(period)->first;
      std::vector<mesh::StressList::Entry> &entries =
          result->periods[parameters_.is_backward() ? parameters_.time.mirror() - end
                                                    : period->first];
      for (const mesh::StressList::Entry &entry : period->second)
        entries.push_back({entry.place, 0, {no_index, no_index}, entry.name});
    }
    return result;
  }

  /// Up to nothing is nothing, which needs no look at the solution.
  void limit_uptake(Source &source, const FieldPointer &value, bool has_other_values) const
  {
    source.value = value;
    if (value ? value->is_zero() : !has_other_values)
      source.uptake = Uptake::none;
    else if (parameters_.is_backward())
      throw InputError(source.where, "A backward run needs a linear problem, and what " +
                                         source.name +
                                         " takes is not. Set its Takes solute to true or false.");
  }

  void read_section(const Section &section, const mesh::Package &package, Source &source) const
  {
    if (section.has_place() || has_rates(section))
      throw InputError(section.where, "This is a package of the flow, which gives its place and "
                                      "its rates. Set only Value, or choose another name.");
    source.auxiliary = find_auxiliary(package, section.auxiliary);
    source.value = fold(section.value.text) == "auto" ? nullptr : formulas_.scalar(section.value);
    source.list = source.value
                      ? nullptr
                      : read_list(section.list, {Kind::by_entry, Kind::by_cell, Kind::of_waters});
    source.is_routed = source.has_list(Kind::of_waters);
    const bool only_takes = source.value && !package.gives_water && !parameters_.is_backward();
    source.uptake =
        read_uptake(section.takes_solute,
                    only_takes && parameters_.is_modal ? Uptake::up_to_value : Uptake::all);
    if (only_takes && source.uptake != Uptake::up_to_value)
      notices_.insert(
          cat("The Value of ", quote(section.section()),
              " has no effect: the package only takes water. "
              "With Takes solute = up to value, that leaves with no more than the Value."));
    const std::size_t variable =
        std::ranges::find(package.auxiliaries, source.auxiliary) - package.auxiliaries.begin();
    if (source.uptake == Uptake::up_to_value)
      limit_uptake(source, source.value,
                   source.list ||
                       (variable < package.has_values.size() && package.has_values[variable]));
  }

  /// The variable that holds the value which a package injects. Empty if there is none.
  std::string find_auxiliary(const mesh::Package &package, const input::Text &given) const
  {
    const std::vector<std::string> &names = package.auxiliaries;
    const bool is_named = fold(given.text) != "auto";
    for (const std::string &wanted :
         is_named               ? std::vector{given.text}
         : !takes_auxiliaries() ? std::vector<std::string>()
         : formulas_.species > 0
             ? std::vector{formulas_.name}
             : std::vector<std::string>{formulas_.name, "concentration", "temperature"})
      if (const auto found = std::ranges::find(names, fold(wanted), fold); found != names.end())
        return *found;
    if (is_named)
      throw InputError(given.where, cat("The package has no variable ", quote(given.text), ". ",
                                        names.empty() ? "Set Value instead."
                                                      : "Name one of " + join(names) + "."));
    return {};
  }

  /// Bores, streams, lakes and other models give back the very water that they, or a mover, have
  /// taken.
  bool gives_back(const mesh::Package &package) const
  {
    const auto feeds = [&](const mesh::Package &other) {
      return other.takes_water &&
             (&other == &package || (other.n_waters > 0 && flow_->contents().has_mover));
    };
    return package.gives_water && (mesh::Package::is_advanced(package.type)
                                       ? std::ranges::any_of(flow_->contents().packages, feeds)
                                       : package.type == "FLOW-JA-FACE" && package.takes_water);
  }

  void check_routing(const mesh::Package &package, const Source &source) const
  {
    const bool is_known = package.type == "MAW" || package.has_own_budget;
    if (!is_known || !parameters_.is_modal)
      throw InputError(source.where,
                       cat("The package ", package.name, " (", package.type,
                           ") gives back water that has left the aquifer, and levee cannot follow "
                           "the solute through it. ",
                           is_known ? "Set Scheme = flux corrected. "
                           : mesh::Package::is_advanced(package.type)
                               ? "Give it the option BUDGET FILEOUT, and keep that file with the "
                                 "model's input; with FMI, name it there. "
                               : "",
                           "A subsection Source ", package.name,
                           " with the Value of the water that it gives settles this",
                           mesh::Package::is_advanced(package.type) ? " too." : "."));
    if (!source.list)
      notices_.insert(cat(
          "levee follows the solute through ", package.name,
          ". What enters that from outside the model, and what it holds at the start, has ",
          source.auxiliary.empty() ? "the value 0." : "the value of " + source.auxiliary + '.'));
  }

  const input::Parameters &parameters_;
  const SourceFormulas &formulas_;
  const mesh::FlowPointer flow_;
  std::set<std::string> &notices_;
};
} // namespace

void add_sources(const input::Parameters &parameters, const SourceFormulas &formulas,
                 Problem &problem, std::set<std::string> &notices)
{
  const SourceReader reader(parameters, formulas, problem, notices);
  std::vector<std::string> names;
  while (problem.flow && names.size() < problem.flow->contents().packages.size())
    names.push_back(problem.sources.emplace_back(reader.read_package(names.size())).name);
  for (const Section &section : parameters.sources) {
    if (problem.has_storage() && fold(section.name) == storage_name)
      throw InputError(section.where, "The flow's storage has this name. Choose another.");
    if (std::ranges::count(names, fold(section.name), fold) > 0)
      continue;
    if (!section.has_place() && section.list.text.empty())
      throw InputError(
          section.where,
          "A source needs either a Point or a Where" +
              (names.empty() ? ". Give one of them."
                             : ", unless it is one of the flow's packages: " + join(names) + "."));
    problem.sources.push_back(reader.read_source(section));
  }
  if (problem.is_mobile && (problem.has_routes() || problem.has_uptake(Uptake::up_to_value)))
    problem.feedback = std::make_shared<Feedback>();
}
} // namespace levee
