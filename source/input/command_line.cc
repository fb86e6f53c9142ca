// The program's arguments.
#include <levee/input/command_line.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/text.h>
#include <levee/input/value.h>
#include <levee/version.h>

namespace levee::input
{
namespace
{
const char *const usage = R"(Usage: levee [options] FILE.prm
       levee [options] mfsim.nam
       mpirun -np N levee [options] FILE.prm

Solves convection-diffusion within the bounds of its data.

  --set "Section/Key=value"   override one key; may be repeated
  --output DIR                short for --set "Output/Directory=DIR"
  --model NAME                of a MODFLOW 6 simulation, run only this model
  --paths-from DIR            where paths in --set start; by default beside FILE
  --check                     check all input and say what would run
  --resume                    go on from the checkpoint in the output folder
  --accept-changes            resume although the problem or its data have changed
  --refinement-study [2|3]    run on so many meshes, each twice as fine, and
                              estimate the error of mass, fluxes and probes
  --print-parameters [prm|json|markdown]
                              list every key with its default and meaning
  --help, --version

Exit status: 0 done, 1 the run failed, 2 bad input,
3 results written, but a nonlinear solve missed its tolerance.
)";

const std::string here = "the command line";

[[noreturn]] void refuse_option(const std::string &option)
{
  const std::string guess =
      nearest(option, {"--set", "--output", "--model", "--paths-from", "--check", "--resume",
                       "--accept-changes", "--refinement-study", "--print-parameters", "--help",
                       "--version"});
  throw InputError(here, "The option " + quote(option) + " is unknown. " +
                             (guess.empty() ? "See levee --help." : "Did you mean " + guess + "?"));
}

/// Splits --option=value in two.
std::vector<std::string> separate_values(const std::vector<std::string> &arguments)
{
  std::vector<std::string> words;
  for (const std::string &argument : arguments)
    if (const auto equals = argument.find('=');
        argument.starts_with("--") && equals != std::string::npos) {
      words.push_back(argument.substr(0, equals));
      words.push_back(argument.substr(equals + 1));
    } else
      words.push_back(argument);
  return words;
}
} // namespace

CommandLine parse_command_line(const std::vector<std::string> &arguments)
{
  CommandLine command;
  const std::vector<std::string> words = separate_values(arguments);
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string &word = words[i];
    const bool is_last = i + 1 == words.size();
    if (is_last &&
        (word == "--set" || word == "--output" || word == "--model" || word == "--paths-from"))
      throw InputError(here, word + " needs a value. See levee --help.");
    if (word == "--set")
      command.overrides.push_back(words[++i]);
    else if (word == "--output")
      command.overrides.push_back("Output/Directory=" + words[++i]);
    else if (word == "--model")
      command.model = words[++i];
    else if (word == "--paths-from")
      command.settings_folder = words[++i];
    else if (word == "--check")
      command.check = true;
    else if (word == "--resume")
      command.resume = true;
    else if (word == "--accept-changes")
      command.accepts_changes = true;
    else if (word == "--refinement-study")
      command.n_study_meshes =
          is_last || !to_number(words[i + 1]) ? 3 : Value{words[++i], word, {}}.integer(2, 3);
    else if (word == "--help" || word == "-h")
      command.answer = usage;
    else if (word == "--version")
      command.answer = cat("levee ", version, '\n');
    else if (word == "--print-parameters") {
      const Value format{is_last || words[i + 1].starts_with('-') ? "prm" : words[++i], word, {}};
      command.answer = list_keys(format.choice<Listing>("prm|json|markdown"));
    } else if (word.starts_with('-'))
      refuse_option(word);
    else if (!command.file.empty())
      throw InputError(here, "Two files are named, " + quote(command.file.string()) + " and " +
                                 quote(word) + ". Name one, and quote values that have spaces.");
    else
      command.file = word;
  }
  if (command.file.empty() && command.answer.empty())
    throw InputError(here, "No parameter file is named. See levee --help.");
  if (command.accepts_changes && !command.resume)
    throw InputError(here, "--accept-changes is for a run that goes on. Add --resume.");
  return command;
}

} // namespace levee::input
