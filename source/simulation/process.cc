// Starts and ends MPI, and turns errors into exit statuses.
#include <levee/simulation/process.h>

#include <levee/base/timings.h>
#include <levee/error.h>

#include <deal.II/base/mpi.h>

#include <csignal>
#include <iostream>
#include <optional>
#include <thread>

namespace levee
{
namespace
{
volatile std::sig_atomic_t notice = 0;

void listen_for(int signal)
{
  std::signal(signal, [](int) { notice = 1; });
}

bool is_under_launcher()
{
  constexpr std::array names = {"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "SLURM_STEP_ID"};
  return std::any_of(names.begin(), names.end(),
                     [](const char *name) { return std::getenv(name) != nullptr; });
}

class MpiProcess : public Process
{
public:
  explicit MpiProcess(char *program_name) : arguments_{program_name, nullptr}
  {
    // Alone, --help and the like need no MPI, whose start takes most of their time.
    if (is_under_launcher())
      MpiProcess::start_mpi();
  }

  MPI_Comm start_mpi() const override
  {
    if (mpi_)
      return MPI_COMM_WORLD;
    if (!is_under_launcher()) { // no daemon, and no search for a network
      setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
      // Lone processes would share these folders, and remove them under each other.
      setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
      setenv("OMPI_MCA_pml", "ob1", 0);
      setenv("OMPI_MCA_btl", "self", 0);
    }
    int n_arguments = 1;
    char **arguments = arguments_.data();
    // PETSc, which deal.II starts, resets the handler. Meanwhile the signal waits.
    sigset_t waiting;
    sigemptyset(&waiting);
    sigaddset(&waiting, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &waiting, nullptr);
    mpi_.emplace(n_arguments, arguments, 1);
    listen_for(SIGUSR1);
    pthread_sigmask(SIG_UNBLOCK, &waiting, nullptr);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_dup(MPI_COMM_WORLD, &failures_);
    return MPI_COMM_WORLD;
  }

  void print(const std::string &text) const override
  {
    if (rank_ == 0)
      std::cout << text << std::flush;
  }

  int fail(const std::string &where, const std::string &text, int status) const
  {
    const bool is_alone = mpi_ && !have_all_failed();
    if (rank_ == 0 || is_alone)
      std::cerr << "levee: error" + (where.empty() ? "" : " in " + where) + ":\n  " + text + '\n';
    if (is_alone)
      MPI_Abort(MPI_COMM_WORLD, 1);
    return status;
  }

private:
  bool have_all_failed() const
  {
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Ibarrier(failures_, &request);
    // Lower ranks lose patience first, so that only one speaks.
    const double patience = 4 + 0.5 * std::log2(rank_ + 1);
    int is_done = 0;
    for (const Stopwatch watch; is_done == 0 && watch.seconds() < patience;
         std::this_thread::sleep_for(std::chrono::milliseconds(1)))
      MPI_Test(&request, &is_done, MPI_STATUS_IGNORE);
    return is_done != 0;
  }

  mutable std::array<char *, 2> arguments_;
  mutable std::optional<dealii::Utilities::MPI::MPI_InitFinalize> mpi_;
  mutable MPI_Comm failures_ = MPI_COMM_NULL;
  mutable int rank_ = 0;
};
} // namespace

void Process::listen_for_notice()
{
  listen_for(SIGTERM);
}

bool Process::has_notice()
{
  return notice != 0;
}

int run_process(char *program_name, const std::function<int(const Process &)> &body)
{
  // A limit on the size of files is then an error of the write, like a full disk.
  std::signal(SIGXFSZ, SIG_IGN);
  listen_for(SIGUSR1);
  const MpiProcess process(program_name);
  try {
    return body(process);
  } catch (const InputError &error) {
    return process.fail(error.where(), error.text(), 2);
  } catch (const RunError &error) {
    return process.fail(error.where(), error.text(), 1);
  } catch (const std::bad_alloc &) {
    return process.fail("", "Out of memory. Use fewer cells, or more ranks on more nodes.", 1);
  } catch (const std::exception &error) {
    return process.fail("", error.what(), 1);
  } catch (int code) { // as some of Trilinos throws
    return process.fail("", "Trilinos failed with code " + std::to_string(code) + '.', 1);
  }
}
} // namespace levee
