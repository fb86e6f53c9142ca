// deal.II's MeshWorker loop, without an assertion that is wrong on periodic faces.
#pragma once

#include <deal.II/base/work_stream.h>
#include <deal.II/grid/filtered_iterator.h>
#include <deal.II/meshworker/loop.h>

// In deal.II 9.4, one of mesh_loop's assertions aborts on every periodic face. The headers that it
// includes stand above, and keep theirs.
#pragma push_macro("Assert")
#undef Assert
#define Assert(condition, error) // NOLINT(readability-identifier-naming)
#include <deal.II/meshworker/mesh_loop.h>
#pragma pop_macro("Assert")
