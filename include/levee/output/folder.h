// Keeps runs from spoiling each other's files.
#pragma once

#include <levee/base/communicator.h>

#include <filesystem>
#include <set>

namespace levee::output
{
/// While it lives, no other run can lock this folder. The system releases the lock of a process
/// that is killed.
class FolderLock
{
public:
  /// Collective. Makes the folder. Throws InputError if another run has it.
  FolderLock(const Communicator &ranks, const std::filesystem::path &folder);
  ~FolderLock();
  FolderLock(const FolderLock &) = delete;
  FolderLock &operator=(const FolderLock &) = delete;

  /// On rank 0: whether the file system has refused to lock at all.
  bool is_unsupported() const { return is_unsupported_; }

private:
  void take();

  std::filesystem::path file_;
  int descriptor_ = -1;
  bool is_unsupported_ = false;
};

[[noreturn]] void refuse_busy_folder(const std::filesystem::path &folder);

/// Whether a run may write a file or folder of this name by itself.
bool is_file_of_run(const std::string &name);

// Each moves files into a new subfolder, and returns its name; or nothing if there are none.
std::string set_aside_earlier_run(const std::filesystem::path &folder,
                                  const std::set<std::string> &further_names);
std::string set_aside_earlier_study(const std::filesystem::path &folder, bool with_meshes);

/// Copies parameters.prm to a new name, and returns that; or nothing if there is none.
std::string keep_earlier_parameters(const std::filesystem::path &folder);
} // namespace levee::output
