// The largest sizes that an input may ask for.
#pragma once

#include <cstddef>

/// Limits on input, set above real use. doc/input.md lists them.
namespace levee::input::limits
{
constexpr std::size_t parameter_file_bytes = std::size_t{4} << 20U;
constexpr std::size_t mesh_file_bytes = std::size_t{8} << 30U;
constexpr std::size_t index_file_bytes = std::size_t{64} << 20U;
constexpr std::size_t pieces = 100000;
constexpr int include_depth = 16;
constexpr int included_files = 256;
constexpr std::size_t formula_length = 50000;
constexpr int formula_nesting = 200;
constexpr std::size_t species = 100, reactions = 1000;
constexpr std::size_t outputs = 100000;
constexpr std::size_t probe_samples = 1000000;
constexpr std::size_t table_file_bytes = std::size_t{256} << 20U;
constexpr std::size_t switches = 1000000;
constexpr double time_steps = 1e9;
} // namespace levee::input::limits
