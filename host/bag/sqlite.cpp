// ROS 2 bags in SQLite.
#include <fmt/core.h>
#include <sqlite3.h>

#include <map>

#include "host/bag/container.hpp"
#include "host/bag/cursor.hpp"

namespace cairn {
namespace {

std::string uri_of(const std::filesystem::path& path) {
  std::string uri = "file:";
  for (const unsigned char letter : std::filesystem::absolute(path).string()) uri += fmt::format("%{:02x}", letter);
  // After a power loss the last messages are in a write-ahead log. Without one, nothing is written beside the bag.
  std::error_code missing;
  const bool has_log = std::filesystem::file_size(path.string() + "-wal", missing) > 0 && !missing;
  return uri + (has_log ? "?mode=ro" : "?immutable=1");
}

class Sqlite : public Container {
 public:
  Sqlite(const std::filesystem::path& path, const TopicFilter& wanted)
      : size_(static_cast<double>(std::filesystem::file_size(path))) {
    sqlite3* opened = nullptr;
    const int status = sqlite3_open_v2(uri_of(path).c_str(), &opened, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, nullptr);
    database_.reset(opened);
    if (status != SQLITE_OK) fail();
    sqlite3_limit(opened, SQLITE_LIMIT_LENGTH, kMaxRecordBytes);
    sqlite3_db_config(opened, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);  // A view could compute for ever.
    // With this, a file that is shorter than its header says still opens.
    sqlite3_db_config(opened, SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, nullptr);
    std::string ids;
    for (prepare("SELECT id, name, type, serialization_format FROM topics"); step();) {
      const std::int64_t id = integer(0);
      if (wanted(topics_[id] = make_topic(bytes(1), bytes(2), bytes(3))))
        ids += (ids.empty() ? "" : ",") + std::to_string(id);
      if (topics_.size() > kMaxTopics) throw InputError(fmt::format("it has over {} topics", kMaxTopics));
    }
    prepare(
        fmt::format("SELECT topic_id, timestamp, CASE WHEN topic_id IN ({}) THEN data END, length(data) "
                    "FROM messages ORDER BY rowid",
                    ids));
  }

  std::optional<BagMessage> next() override {
    if (!step()) return std::nullopt;
    const auto topic = topics_.find(integer(0));
    if (topic == topics_.end()) throw Damage("a message is on no known topic");
    read_ += static_cast<double>(integer(3));
    return BagMessage{&topic->second, static_cast<double>(integer(1)) / 1e9, bytes(2)};
  }

  double progress() const override { return std::min(1.0, read_ / size_); }

 private:
  [[noreturn]] void fail() const {
    const std::string cause = fmt::format("SQLite says '{}'", sqlite3_errstr(sqlite3_errcode(database_.get())));
    if (sqlite3_errcode(database_.get()) == SQLITE_ERROR) throw InputError("this database lacks the tables of a bag");
    if (sqlite3_errcode(database_.get()) == SQLITE_CORRUPT) throw Damage(cause);
    throw InputError(cause);
  }

  void prepare(const std::string& query) {
    sqlite3_stmt* prepared = nullptr;
    if (sqlite3_prepare_v2(database_.get(), query.c_str(), -1, &prepared, nullptr) != SQLITE_OK) fail();
    rows_.reset(prepared);
  }

  bool step() {
    const int status = sqlite3_step(rows_.get());
    if (status != SQLITE_ROW && status != SQLITE_DONE) fail();
    return status == SQLITE_ROW;
  }

  std::int64_t integer(int column) const { return sqlite3_column_int64(rows_.get(), column); }

  std::string_view bytes(int column) const {
    const auto* data = static_cast<const char*>(sqlite3_column_blob(rows_.get(), column));
    return {data, static_cast<std::size_t>(sqlite3_column_bytes(rows_.get(), column))};
  }

  std::unique_ptr<sqlite3, int (*)(sqlite3*)> database_{nullptr, sqlite3_close};
  std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> rows_{nullptr, sqlite3_finalize};
  std::map<std::int64_t, BagTopic> topics_;
  double size_, read_ = 0;
};

}  // namespace

std::unique_ptr<Container> open_sqlite(const std::filesystem::path& path, const TopicFilter& wanted) {
  return std::make_unique<Sqlite>(path, wanted);
}

}  // namespace cairn
