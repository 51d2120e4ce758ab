#include "host/cli/pose_files.hpp"

#include <fmt/core.h>

#include "host/cli/common.hpp"

namespace cairn::cli {

PoseFiles::PoseFiles(const std::string& poses, std::initializer_list<Table> tables) : poses_(poses) {
  for (const auto& [path, header] : tables) {
    std::optional<AtomicFile>& table = tables_.emplace_back();
    if (!path.empty()) table.emplace(path).write(header);
  }
}

void PoseFiles::add(std::string_view pose, std::initializer_list<std::string_view> rows) {
  poses_.write(pose);
  ++count_;
  auto table = tables_.begin();
  for (const std::string_view row : rows) {
    if (std::optional<AtomicFile>& file = *table++) file->write(row);
  }
}

bool PoseFiles::write_all(const std::function<void()>& work) {
  catch_interrupts();
  try {
    work();
  } catch (const std::exception&) {
    keep_partial();
    throw;
  }
  if (interrupted()) {
    keep_partial();
    return false;
  }
  poses_.commit();
  for (std::optional<AtomicFile>& table : tables_) {
    if (table) table->commit();
  }
  return true;
}

void PoseFiles::keep_partial() {
  if (count_ == 0) return;
  try {
    note(fmt::format("the {} poses so far are in {}", count_, poses_.keep_partial().string()));
    for (std::optional<AtomicFile>& table : tables_) {
      if (table) table->keep_partial();
    }
  } catch (const InputError& error) {
    warn(error.what());
  }
}

}  // namespace cairn::cli
