#pragma once

#include <deque>
#include <functional>
#include <optional>

#include "host/io/atomic_file.hpp"

namespace cairn::cli {

/// A command's poses, and the tables that have rows for each pose.
class PoseFiles {
 public:
  struct Table {
    std::string path;  ///< Empty if it was not asked for.
    std::string_view header;
  };

  PoseFiles(const std::string& poses, std::initializer_list<Table> tables);

  bool wants(std::size_t table) const { return tables_[table].has_value(); }
  /// With the rows of each table in turn.
  void add(std::string_view pose, std::initializer_list<std::string_view> rows);

  /// Runs `work`, which must watch `interrupted`, and commits. If it throws or is interrupted, the poses so far are
  /// kept beside the outputs, which keep whatever an earlier run left in them. Returns whether it finished.
  bool write_all(const std::function<void()>& work);

 private:
  void keep_partial();

  AtomicFile poses_;
  std::deque<std::optional<AtomicFile>> tables_;
  std::int64_t count_ = 0;
};

}  // namespace cairn::cli
