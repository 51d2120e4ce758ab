// libFuzzer's entry. CAIRN_FUZZ_FAMILY chooses the parsers, and TMPDIR is a folder of their own.
#include <cstdint>
#include <cstdlib>

#include "tests/fuzz/parsers.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  static const char* const kFamily = std::getenv("CAIRN_FUZZ_FAMILY");
  cairn::testing::parser_families().at(kFamily != nullptr ? kFamily : "")({reinterpret_cast<const char*>(bytes), size},
                                                                          std::filesystem::temp_directory_path());
  return 0;
}
