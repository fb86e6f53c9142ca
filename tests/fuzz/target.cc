// libFuzzer's entry. LEVEE_FUZZ names the format, as in ".msh". See tests/fuzz/run.
#include "parsers.h"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size)
{
  static const char *const extension = std::getenv("LEVEE_FUZZ");
  levee::test::is_accepted({reinterpret_cast<const char *>(data), size},
                           extension != nullptr ? extension : ".prm");
  return 0;
}
