#include "tests/gpu_emulator/fault.hpp"

#include <dlfcn.h>
#include <execinfo.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>
#include <memory>

namespace cairn::emulator {

HostPlace::HostPlace() : count_(backtrace(frames_.data(), static_cast<int>(frames_.size()))) {}

std::string HostPlace::describe() const {
  Dl_info program{};
  static const char kInProgram = 0;
  dladdr(&kInProgram, &program);
  std::string command = fmt::format("addr2line -i -e /proc/{}/exe", getpid());
  bool after_library = false;
  for (int i = 0; i < count_; ++i) {
    Dl_info frame{};
    const bool in_program = dladdr(frames_[i], &frame) != 0 && frame.dli_fbase == program.dli_fbase;
    // A frame holds the address after its call, except the one that a signal interrupted.
    const auto offset =
        static_cast<char*>(frames_[i]) - static_cast<char*>(program.dli_fbase) - (after_library ? 0 : 1);
    if (in_program) command += fmt::format(" {:#x}", offset);
    after_library = !in_program;
  }
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> lines(popen((command + " </dev/null").c_str(), "re"), pclose);
  std::string places;
  std::array<char, 1024> line{};
  for (int shown = 0; shown < 6 && lines && std::fgets(line.data(), line.size(), lines.get()) != nullptr;) {
    const std::string text = line.data();
    const std::filesystem::path place = text.substr(0, std::min(text.find('\n'), text.find(" (")));
    if (text[0] == '?' || text.rfind("/usr/", 0) == 0 || place.parent_path().filename() == "gpu_emulator") continue;
    places += (shown++ > 0 ? " <- " : "") + place.filename().string();
  }
  return places.empty() ? "an unknown place" : places;
}

}  // namespace cairn::emulator
