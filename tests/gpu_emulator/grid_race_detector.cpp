#include "tests/gpu_emulator/grid_race_detector.hpp"

#include <algorithm>

namespace cairn::emulator {

bool GridRaceDetector::races(const Record& earlier, const Record& now) const {
  if ((earlier.bytes & now.bytes) == 0 || earlier.block == now.block || (earlier.synchronizes && now.synchronizes))
    return false;
  const std::vector<std::uint64_t>& releases = blocks_[earlier.block].releases;
  return earlier.releases == releases.size() || blocks_[now.block].acquired < releases[earlier.releases];
}

template <class Visit>
std::optional<int> GridRaceDetector::for_each_word(const Access& access, const Visit& visit) {
  if (blocks_.size() == 1) return std::nullopt;
  const Record now{
      access.block, access.pc, static_cast<std::uint16_t>(blocks_[access.block].releases.size()),
      static_cast<std::uint8_t>(((1U << std::min(access.bytes, kWordBytes)) - 1) << access.address % kWordBytes),
      access.synchronizes};
  for (int done = 0; done < access.bytes; done += kWordBytes) {
    const std::uint64_t word = (access.address + done) / kWordBytes;
    if (word / kPageWords != latest_page_) latest_words_ = pages_[latest_page_ = word / kPageWords].data();
    if (const std::optional<int> other = visit(latest_words_[word % kPageWords], now)) return other;
  }
  return std::nullopt;
}

std::optional<int> GridRaceDetector::read(const Access& access) {
  if (access.synchronizes) blocks_[access.block].acquired = clock_;
  return for_each_word(access, [&](Word& word, Record now) -> std::optional<int> {
    if (races(word.writer, now)) return word.writer.pc;
    Record& slot = word.readers[word.readers[0].bytes == 0 || word.readers[0].block == now.block ? 0 : 1];
    if (slot.block == now.block && slot.synchronizes == now.synchronizes) now.bytes |= slot.bytes;
    slot = now;
    return std::nullopt;
  });
}

std::optional<int> GridRaceDetector::write(const Access& access, bool changes_value) {
  return for_each_word(access, [&](Word& word, Record now) -> std::optional<int> {
    for (const Record& reader : word.readers) {
      if (races(reader, now)) return reader.pc;
    }
    if (changes_value && races(word.writer, now)) return word.writer.pc;
    if (word.writer.block == now.block && word.writer.synchronizes == now.synchronizes) now.bytes |= word.writer.bytes;
    word.writer = now;
    return std::nullopt;
  });
}

}  // namespace cairn::emulator
