#include <levee/base/communicator.h>
#include <levee/simulation/process.h>

#include <gtest/gtest.h>

int main(int argc, char **argv)
{
  testing::InitGoogleTest(&argc, argv);
  return levee::run_process(argv[0], [](const levee::Process &process) {
    const levee::Communicator ranks(process.start_mpi());
    const bool has_failed = RUN_ALL_TESTS() != 0;
    return ranks.any(has_failed || testing::UnitTest::GetInstance()->test_to_run_count() == 0) ? 1
                                                                                               : 0;
  });
}
