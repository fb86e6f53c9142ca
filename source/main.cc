// The levee program.
#include <levee/input/command_line.h>
#include <levee/simulation.h>
#include <levee/simulation/process.h>
#include <levee/simulation/refinement_study.h>

#include <iostream>

int main(int argc, char **argv)
{
  using namespace levee;
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  return run_process(argv[0], [&](const Process &process) {
    const input::CommandLine command = input::parse_command_line(arguments);
    if (!command.answer.empty()) {
      process.print(command.answer);
      return 0;
    }
    const auto carry_out = [&](const auto &run) {
      if (command.check) {
        process.print("The input is in order. Nothing was solved.\n");
        return 0;
      }
      Process::listen_for_notice();
      return run() ? 0 : 3;
    };
    const Simulation::Options options{command.overrides,   command.resume,          &std::cout,
                                      Process::has_notice, command.accepts_changes, command.check,
                                      command.model,       command.settings_folder};
    if (command.n_study_meshes > 0) {
      const RefinementStudy study(process.start_mpi(), command.file, options,
                                  command.n_study_meshes);
      if (command.check)
        study.check();
      return carry_out([&] { return study.run(); });
    }
    Simulation simulation(process.start_mpi(), command.file, options);
    return carry_out([&] { return simulation.run().converged; });
  });
}
