#include "host/io/cloud_file.hpp"

#include <fmt/format.h>
#include <lzf.h>

#include <algorithm>
#include <cstring>

#include "host/io/cloud_layout.hpp"
#include "host/io/line_reader.hpp"
#include "host/io/point_times.hpp"
#include "host/io/text.hpp"

namespace cairn {
namespace {

using Encoding = CloudLayout::Encoding;
constexpr std::size_t kMaxCloudBytes = std::size_t{1} << 30;
constexpr std::size_t kMostExpansion = 100;  // Of LZF.

void add_point(CloudFile& file, const Eigen::Vector3d& point) {
  if (!(point.cwiseAbs().sum() < 1e9)) {
    ++file.dropped;
    return;
  }
  constexpr double kFar = 1000;
  if (file.cloud.points.empty() && point.norm() > kFar) file.cloud.origin = point.array().round();
  file.cloud.points.push_back(to_vec3(point - file.cloud.origin));
}

/// Where a coordinate is in a point's record.
struct Place {
  const CloudLayout::Field* field = nullptr;
  std::size_t byte = 0, word = 0;
};

template <class Number>
double as(const char* bytes) {
  Number number = 0;
  std::memcpy(&number, bytes, sizeof number);
  return static_cast<double>(number);
}

double number_at(const char* bytes, const CloudLayout::Field& field, bool big_endian) {
  char copy[8] = {};
  std::copy_n(bytes, field.size, copy);
  if (big_endian) std::reverse(copy, copy + field.size);
  if (field.kind == 'f') return field.size == 4 ? as<float>(copy) : as<double>(copy);
  if (field.kind == 'i' && (copy[field.size - 1] & 0x80) != 0) std::fill(copy + field.size, copy + 8, -1);
  return as<std::int64_t>(copy);
}

std::string decompressed(const HeaderLines& lines, std::size_t size) {
  const std::string_view data = lines.rest();
  if (data.size() < 8) lines.fail("the data after this line is cut off");
  const auto packed = static_cast<std::size_t>(as<std::uint32_t>(data.data()));
  if (packed > data.size() - 8) lines.fail("the data after this line is cut off");
  if (static_cast<std::size_t>(as<std::uint32_t>(data.data() + 4)) != size ||
      size > std::min(kMaxCloudBytes, kMostExpansion * packed))
    lines.fail("the compressed data's size is not that of its points, or is past the limit of 1 GiB");
  std::string bytes(size, 0);
  if (size > 0 && lzf_decompress(data.data() + 8, packed, bytes.data(), size) != size)
    lines.fail("the compressed data is damaged");
  return bytes;
}

/// Reads records that have lists in them, and so no fixed size.
class ListedPoints {
 public:
  ListedPoints(const HeaderLines& lines, const CloudLayout& layout)
      : lines_(lines), layout_(layout), rest_(lines.rest()) {}

  /// A binary record, as it would be without its lists.
  std::string next() {
    std::string plain;
    for (const CloudLayout::Field& field : layout_.fields) {
      if (field.count_size == 0) {
        plain += take(static_cast<double>(field.size));
        continue;
      }
      const CloudLayout::Field count{"", 'u', field.count_size, 1};
      take(number_at(take(static_cast<double>(count.size)).data(), count, layout_.encoding == Encoding::big_endian) *
           static_cast<double>(field.size));
    }
    return plain;
  }

  /// The same for a row of text.
  Words without_lists(const Words& words) const {
    Words plain;
    std::size_t at = 0;
    for (const CloudLayout::Field& field : layout_.fields) {
      if (at >= words.size()) break;
      if (field.count_size == 0) plain.push_back(words[at]);
      const double items = field.count_size == 0 ? 0 : to_number(words[at]).value_or(-1);
      if (!(items >= 0 && items < static_cast<double>(words.size() - at)))
        lines_.fail(fmt::format("the row has no list of {} numbers", excerpt(words[at])));
      at += 1 + static_cast<std::size_t>(items);
    }
    plain.insert(plain.end(), words.begin() + static_cast<std::ptrdiff_t>(at), words.end());
    return plain;
  }

 private:
  std::string_view take(double bytes) {
    if (bytes > static_cast<double>(rest_.size())) lines_.fail("the data after this line is cut off");
    const std::string_view taken = rest_.substr(0, static_cast<std::size_t>(bytes));
    rest_.remove_prefix(taken.size());
    return taken;
  }

  const HeaderLines& lines_;
  const CloudLayout& layout_;
  std::string_view rest_;
};

CloudFile read_points(HeaderLines& lines, const CloudLayout& layout) {
  if (layout.points > PointCloud::kMaxPoints)
    lines.fail(fmt::format("it has {} points; the limit is {}", layout.points, PointCloud::kMaxPoints));
  std::array<Place, 3> places;
  Place time;
  Place end;
  for (const CloudLayout::Field& field : layout.fields) {
    if (field.name == "x" || field.name == "y" || field.name == "z") {
      if (field.count == 0 || field.size == 0 || (field.kind == 'f' && field.size % 4 != 0))
        lines.fail(field.name + " has a size that no number has");
      places[field.name[0] - 'x'] = {&field, end.byte, end.word};
    }
    if (is_time_field(field.name) && field.count == 1 && (field.size == 4 || field.size == 8))
      time = {&field, end.byte, end.word};
    end = {nullptr, end.byte + field.size * field.count, end.word + field.count};
  }
  if (places[0].field == nullptr || places[1].field == nullptr) lines.fail("the points have no x or no y");
  const bool by_field = layout.encoding == Encoding::compressed;
  const bool has_lists = std::any_of(layout.fields.begin(), layout.fields.end(),
                                     [](const CloudLayout::Field& field) { return field.count_size > 0; });
  ListedPoints listed(lines, layout);
  std::string unpacked = by_field ? decompressed(lines, layout.points * end.byte) : "";
  for (std::size_t i = 0; has_lists && layout.encoding != Encoding::text && i < layout.points; ++i)
    unpacked += listed.next();
  const std::string_view data = by_field || has_lists ? unpacked : lines.rest();
  if (layout.encoding != Encoding::text && data.size() < layout.points * end.byte)
    lines.fail(fmt::format("the data after this line is cut off: it has {} of {} points", data.size() / end.byte,
                           layout.points));
  CloudFile file;
  for (std::size_t i = 0; i < layout.points; ++i) {
    Words words;
    while (layout.encoding == Encoding::text && words.empty()) {
      const auto line = lines.next();
      if (!line) lines.fail(fmt::format("the file is cut off: it has {} of {} points", i, layout.points));
      words = has_lists ? listed.without_lists(split_row(*line)) : split_row(*line);
      if (!words.empty() && words.size() != end.word)
        lines.fail(fmt::format("the row has {} numbers where a point has {}", words.size(), end.word));
    }
    const auto number_in = [&](const Place& place) {
      const auto& [field, byte, word] = place;
      if (layout.encoding == Encoding::text) {
        const std::optional<double> number = to_number(words[word]);
        if (!number) lines.fail(fmt::format("{} is not a number", excerpt(words[word])));
        return *number;
      }
      const std::size_t at = by_field ? byte * layout.points + i * field->size * field->count : i * end.byte + byte;
      return number_at(&data[at], *field, layout.encoding == Encoding::big_endian);
    };
    add_point(file,
              {number_in(places[0]), number_in(places[1]), places[2].field != nullptr ? number_in(places[2]) : 0});
    if (time.field != nullptr && file.times.size() < file.cloud.points.size()) file.times.push_back(number_in(time));
  }
  return file;
}

/// The places of x, y and perhaps z, if a row names them.
std::vector<std::size_t> named_columns(const Words& words) {
  std::vector<std::size_t> columns;
  for (const char* name : {"x", "y", "z"}) {
    const auto found =
        std::find_if(words.begin(), words.end(), [&](std::string_view word) { return lower_case(word) == name; });
    if (found == words.end()) break;
    columns.push_back(found - words.begin());
  }
  return columns.size() >= 2 ? columns : std::vector<std::size_t>{};
}

CloudFile read_rows(const std::filesystem::path& path) {
  constexpr int kMaxHeadings = 5;
  LineReader lines(path);
  CloudFile file;
  std::vector<std::size_t> columns;
  int headings = 0;
  while (const auto line = lines.next()) {
    const Words words = split_row(*line);
    if (words.empty()) continue;
    if (columns.empty() && !to_number(words[0]) && ++headings <= kMaxHeadings) {
      columns = named_columns(words);
      continue;
    }
    if (columns.empty())
      columns = words.size() > 2 ? std::vector<std::size_t>{0, 1, 2} : std::vector<std::size_t>{0, 1};
    Eigen::Vector3d point = Eigen::Vector3d::Zero();
    for (int axis = 0; axis < static_cast<int>(columns.size()); ++axis) {
      const std::optional<double> number =
          columns[axis] < words.size() ? to_number(words[columns[axis]]) : std::nullopt;
      if (!number)
        throw InputError(lines.locate(
            fmt::format("the row has no number for {}; expected PCD, PLY, or rows of x y [z]", "xyz"[axis])));
      point[axis] = *number;
    }
    if (file.cloud.points.size() == PointCloud::kMaxPoints)
      throw InputError(lines.locate(fmt::format("a cloud is limited to {} points", PointCloud::kMaxPoints)));
    add_point(file, point);
  }
  return file;
}

/// Whole numbers get leading zeros, so that 9 comes before 10. Digits after a point are a fraction, and stay.
std::string sorting_key(const std::string& name) {
  constexpr std::size_t kDigits = 24;
  std::string key;
  for (std::size_t at = 0; at < name.size();) {
    const std::size_t digits = std::min(name.find_first_not_of("0123456789", at), name.size()) - at;
    if (digits > 0 && digits < kDigits && (at == 0 || name[at - 1] != '.')) key.append(kDigits - digits, '0');
    key += name.substr(at, std::max<std::size_t>(digits, 1));
    at += std::max<std::size_t>(digits, 1);
  }
  return key;
}

/// An editor may have saved a text cloud as UTF-16.
std::string as_utf8(const std::filesystem::path& path, std::string bytes) {
  if (bytes.compare(0, 2, "\xFF\xFE") != 0 && bytes.compare(0, 2, "\xFE\xFF") != 0) return bytes;
  bytes.clear();
  for (LineReader lines(path); const auto line = lines.next();) bytes.append(*line) += '\n';
  return bytes;
}

}  // namespace

CloudFile read_cloud(const std::filesystem::path& path) {
  std::string bytes = read_raw_file(path, kMaxCloudBytes);
  if (bytes.empty()) throw InputError(path.string() + ": the file is empty");
  if (lower_case(path.extension().string()) == ".bin") {
    if (bytes.size() % 16 != 0)
      throw InputError(path.string() + ": a KITTI scan has 16 bytes for each point, and this is cut off or is not one");
    HeaderLines data(path.string(), bytes);
    return read_points(data, {Encoding::binary,
                              {{"x", 'f', 4, 1}, {"y", 'f', 4, 1}, {"z", 'f', 4, 1}, {"i", 'f', 4, 1}},
                              data.rest().size() / 16});
  }
  bytes = as_utf8(path, std::move(bytes));
  if (bytes.find('\n') == std::string::npos) std::replace(bytes.begin(), bytes.end(), '\r', '\n');
  HeaderLines lines(path.string(), bytes);
  const std::string start = "\n" + lower_case(lines.rest().substr(0, 4096));
  const auto has = [&](const char* text) { return start.find(text) != std::string::npos; };
  if (has("\nply\n") || has("\nply\r") || has("\nply ") || has("\nply\t"))
    return read_points(lines, read_ply_header(lines));
  if (has("\nfields") || has("\ncolumns") || has(".pcd v")) return read_points(lines, read_pcd_header(lines));
  return read_rows(path);
}

std::vector<std::filesystem::path> cloud_files(const std::filesystem::path& folder,
                                               const std::vector<std::string_view>& extensions, std::size_t most) {
  std::vector<std::pair<std::string, std::filesystem::path>> named;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end; entry.increment(error)) {
    const std::filesystem::path& path = entry->path();
    const std::string name = path.filename();
    if (name[0] == '.' || std::count(extensions.begin(), extensions.end(), lower_case(path.extension().string())) == 0)
      continue;
    if (named.size() == most)
      throw InputError(fmt::format("{}: the folder has over {} clouds, which is the limit", folder.string(), most));
    named.emplace_back(sorting_key(name), path);
  }
  if (error) throw InputError(fmt::format("{}: cannot read the folder: {}", folder.string(), error.message()));
  if (named.empty())
    throw InputError(
        fmt::format("{}: the folder has no file that ends in {}", folder.string(), fmt::join(extensions, " or ")));
  std::sort(named.begin(), named.end());
  std::vector<std::filesystem::path> files;
  files.reserve(named.size());
  for (auto& [key, path] : named) files.push_back(std::move(path));
  return files;
}

}  // namespace cairn
