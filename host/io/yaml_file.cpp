#include "host/io/yaml_file.hpp"

#include <fmt/core.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <cmath>
#include <sstream>
#include <utility>

#include "host/io/line_reader.hpp"
#include "host/io/text.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMaxYamlBytes = std::size_t{1} << 18;
constexpr int kMaxDepth = 8;
constexpr std::size_t kMaxKeys = 1000;  // Aliases could otherwise multiply a small file without end.

std::string read_text(const std::filesystem::path& path) {
  LineReader reader(path);
  std::string text;
  bool in_title = true;
  while (const auto line = reader.next()) {
    const std::size_t start = std::min(line->find_first_not_of(" \t"), line->size());
    const bool has_content = start < line->size() && (*line)[start] != '#';
    // A first line with no colon is a title, which YAML would run into the first key.
    const bool is_title = in_title && has_content && line->find_first_of(":{") == std::string_view::npos;
    in_title &= !has_content;
    if (!is_title) {
      for (const char blank : line->substr(0, start)) text += blank == '\t' ? "        " : " ";
      text += line->substr(start);
    }
    text += '\n';
    if (text.size() > kMaxYamlBytes) throw InputError(reader.locate("a YAML file is limited to 256 KiB; is this one?"));
  }
  return text;
}

/// At a token that can start no node, such as a stray comma, yaml-cpp would make empty documents until memory runs out.
class StallDetector : public YAML::EventHandler {
  using Style = YAML::EmitterStyle::value;

  void OnDocumentStart(const YAML::Mark& mark) override {
    if (std::exchange(last_start_, mark.pos) == mark.pos)
      throw YAML::ParserException(mark, "a stray comma or other mark");
  }
  void OnDocumentEnd() override {}
  void OnNull(const YAML::Mark& /*mark*/, YAML::anchor_t /*anchor*/) override {}
  void OnAlias(const YAML::Mark& /*mark*/, YAML::anchor_t /*anchor*/) override {}
  void OnScalar(const YAML::Mark& /*mark*/, const std::string& /*tag*/, YAML::anchor_t /*anchor*/,
                const std::string& /*value*/) override {}
  void OnSequenceStart(const YAML::Mark& /*mark*/, const std::string& /*tag*/, YAML::anchor_t /*anchor*/,
                       Style /*style*/) override {}
  void OnSequenceEnd() override {}
  void OnMapStart(const YAML::Mark& /*mark*/, const std::string& /*tag*/, YAML::anchor_t /*anchor*/,
                  Style /*style*/) override {}
  void OnMapEnd() override {}

  int last_start_ = -1;
};

std::vector<YAML::Node> documents_of(const std::string& text) {
  std::istringstream stream(text);
  YAML::Parser parser(stream);
  for (StallDetector detector; parser.HandleNextDocument(detector);) {
  }
  return YAML::LoadAll(text);
}

struct Flattener {
  void add(const YAML::Node& mapping, const std::string& prefix, int depth) {
    for (const auto& item : mapping) {
      YamlEntry entry{
          prefix + lower_case(item.first.Scalar()), fmt::format("{}:{}", file, item.first.Mark().line + 1), {}};
      if (depth > kMaxDepth || ++keys > kMaxKeys) entry.fail("the file is nested too deeply or has over 1000 keys");
      if (item.second.IsMap()) {
        add(item.second, entry.key + ".", depth + 1);
        continue;
      }
      entry.is_list = item.second.IsSequence();
      if (item.second.IsScalar()) entry.values.push_back(item.second.Scalar());
      for (std::size_t i = 0; entry.is_list && i < std::min(item.second.size(), kMaxKeys); ++i) {
        entry.values.push_back(item.second[i].Scalar());
      }
      for (const YamlEntry& earlier : entries) {
        if (earlier.key == entry.key)
          entry.fail(fmt::format("{} was already set at {}", excerpt(entry.key), earlier.place));
      }
      entries.push_back(entry);
    }
  }

  std::string file;
  std::vector<YamlEntry> entries;
  std::size_t keys = 0;
};

double number_of(const YamlEntry& entry, std::string_view word) {
  try {
    return finite_number(word, entry.key);
  } catch (const InputError& error) {
    entry.fail(error.what());
  }
}

}  // namespace

void YamlEntry::fail(const std::string& cause) const { throw InputError(place + ": " + cause); }

const std::string& YamlEntry::text() const {
  if (is_list || values.empty()) fail(key + " needs a single value");
  return values.front();
}

double YamlEntry::number() const { return number_of(*this, text()); }

std::vector<double> YamlEntry::numbers(std::size_t count) const {
  const auto has_semicolon = [](const std::string& value) { return value.find(';') != std::string::npos; };
  if (!is_list || values.size() != count || std::any_of(values.begin(), values.end(), has_semicolon)) {
    fail(fmt::format("{} needs a list of {} numbers, with decimal points and separated by commas", key, count));
  }
  std::vector<double> result;
  result.reserve(count);
  for (const std::string& value : values) result.push_back(number_of(*this, value));
  return result;
}

bool YamlEntry::flag() const {
  const std::string word = lower_case(text());
  if (word == "true" || word == "yes" || word == "on" || to_number(word) == 1.0) return true;
  if (word == "false" || word == "no" || word == "off" || to_number(word) == 0.0) return false;
  fail(fmt::format("{} is {}; it must be true or false", key, excerpt(text())));
}

std::vector<YamlEntry> read_yaml(const std::filesystem::path& path) {
  Flattener flattener{path.string(), {}};
  try {
    for (const YAML::Node& document : documents_of(read_text(path))) {
      if (document.IsNull()) continue;
      if (!document.IsMap()) {
        throw InputError(
            fmt::format("{}:{}: expected YAML 'key: value' lines", path.string(), document.Mark().line + 1));
      }
      flattener.add(document, "", 0);
    }
  } catch (const YAML::Exception& error) {
    throw InputError(fmt::format("{}:{}: not valid YAML: {}", path.string(), error.mark.line + 1, excerpt(error.msg)));
  }
  return flattener.entries;
}

}  // namespace cairn
