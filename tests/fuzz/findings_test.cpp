#include "tests/fuzz/parsers.hpp"
#include "tests/support/files.hpp"

namespace cairn::testing {
namespace {

using Findings = WithFiles;

/// Each file is named after its family. Some only ever failed under `./run sanitize`.
TEST_F(Findings, WhatTheFuzzersFoundIsReadOrRefused) {
  int count = 0;
  for (const fs::path& path : fs::directory_iterator(project_root() / "tests/data/fuzz")) {
    const std::string name = path.filename().string();
    EXPECT_NO_THROW(parser_families().at(name.substr(0, name.find('-')))(contents(path), folder)) << name;
    ++count;
  }
  EXPECT_GT(count, 0);
}

}  // namespace
}  // namespace cairn::testing
