// The container is undocumented; these offsets hold for CUDA 12 and 13.
#include "tests/gpu_emulator/fatbin.hpp"

#include <elf.h>

#include <cstdint>
#include <cstring>

namespace cairn::emulator {
namespace {

template <class T>
T read(const char* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

/// A cubin's .nv.info section is a list of (format, attribute, size) records, some with a symbol and a value.
std::map<std::string, Resources> resources_in(const char* cubin) {
  constexpr int kSizedRecord = 4;
  constexpr int kFrameSize = 0x11;
  constexpr int kRegisterCount = 0x2F;
  const auto header = read<Elf64_Ehdr>(cubin);
  const auto section = [&](std::size_t i) { return read<Elf64_Shdr>(cubin + header.e_shoff + i * header.e_shentsize); };
  std::map<std::string_view, Elf64_Shdr> sections;
  for (int i = 0; i < header.e_shnum; ++i)
    sections[cubin + section(header.e_shstrndx).sh_offset + section(i).sh_name] = section(i);
  const Elf64_Shdr info = sections[".nv.info"];
  std::map<std::string, Resources> kernels;
  for (const char* record = cubin + info.sh_offset; record < cubin + info.sh_offset + info.sh_size;) {
    if (record[1] == kFrameSize || record[1] == kRegisterCount) {
      const auto symbol =
          read<Elf64_Sym>(cubin + sections[".symtab"].sh_offset + read<std::uint32_t>(record + 4) * sizeof(Elf64_Sym));
      Resources& kernel = kernels[cubin + sections[".strtab"].sh_offset + symbol.st_name];
      (record[1] == kFrameSize ? kernel.stack_bytes : kernel.registers) = read<int>(record + 8);
    }
    record += 4 + (record[0] == kSizedRecord ? read<std::uint16_t>(record + 2) : 0);
  }
  return kernels;
}

}  // namespace

Fatbin::Fatbin(const void* wrapper) {
  constexpr int kPtx = 1;
  constexpr int kOrin = 87;
  const char* container = read<const char*>(static_cast<const char*>(wrapper) + 8);
  const char* entry = container + read<std::uint16_t>(container + 6);
  for (const char* end = entry + read<std::uint64_t>(container + 8); entry < end;) {
    const char* payload = entry + read<std::uint32_t>(entry + 4);
    const auto size = read<std::uint64_t>(entry + 8);
    const bool compressed = read<std::uint32_t>(entry + 16) != 0;
    const bool for_orin = read<std::uint32_t>(entry + 28) == kOrin;
    if (read<std::uint16_t>(entry) == kPtx) {
      if (!compressed && (for_orin || ptx.empty())) ptx = {payload, strnlen(payload, size)};
    } else if (for_orin && std::memcmp(payload, ELFMAG, SELFMAG) == 0) {
      kernels = resources_in(payload);
    }
    entry = payload + size;
  }
}

}  // namespace cairn::emulator
