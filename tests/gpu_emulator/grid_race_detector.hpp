#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <unordered_map>
#include <vector>

namespace cairn::emulator {

/// Finds two blocks of one launch that touch a byte of global memory, one of them writing, in no set order. A block
/// hands its accesses over by a fence or a release, to those that afterwards read something atomic or volatile.
class GridRaceDetector {
 public:
  struct Access {
    std::uint64_t address;
    int bytes, block, pc;
    bool synchronizes;  ///< Two atomic or volatile accesses do not race.
  };

  explicit GridRaceDetector(std::size_t blocks) : blocks_(blocks) {}

  void release(int block) { blocks_[block].releases.push_back(++clock_); }

  /// Each records an access, and returns the pc of one that it races with.
  std::optional<int> read(const Access& access);
  /// Blocks may write the same value together.
  std::optional<int> write(const Access& access, bool changes_value);

 private:
  static constexpr int kWordBytes = 4;
  static constexpr int kPageWords = 64;

  struct Record {
    int block = 0, pc = 0;
    std::uint16_t releases = 0;  ///< By its block, before it.
    std::uint8_t bytes = 0;      ///< A bit for each of the word's.
    bool synchronizes = false;
  };
  /// With readers from two blocks, one is from another block than any writer.
  struct Word {
    Record writer;
    std::array<Record, 2> readers;
  };
  struct Handovers {
    std::vector<std::uint64_t> releases;
    std::uint64_t acquired = 0;
  };

  template <class Visit>
  std::optional<int> for_each_word(const Access& access, const Visit& visit);
  bool races(const Record& earlier, const Record& now) const;

  std::vector<Handovers> blocks_;
  std::unordered_map<std::uint64_t, std::array<Word, kPageWords>> pages_;
  std::uint64_t latest_page_ = 0;
  Word* latest_words_ = nullptr;
  std::uint64_t clock_ = 0;
};

}  // namespace cairn::emulator
