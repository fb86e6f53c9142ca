// How much memory this process may take.
#pragma once

#include <filesystem>

namespace levee::input
{
/// The tightest limit of this process's control groups and their parents, in bytes, as batch
/// systems and containers set it. @p root stands for the root of the file system.
double control_group_memory(const std::filesystem::path &root = "/");

/// What Slurm grants the job on this node, in bytes. It may enforce that without a control group.
double batch_job_memory();

/// The memory that this process may still take, in bytes, if @p n_sharing processes share the
/// machine and the control group.
double available_memory(int n_sharing = 1);
} // namespace levee::input
