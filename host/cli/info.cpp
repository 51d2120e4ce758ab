#include <fmt/core.h>

#include "host/cli/commands.hpp"

namespace cairn::cli {

int run_info(const EngineFlags& engine) {
  const LocalizerOptions options = engine.options();
  const DeviceChoice choice = choose_device(options.device);
  fmt::print("version: {}\ndevice: {}\ncpu vectors: {}\ncpu threads: {}\nbuild: {}\ncuda: {}\n", CAIRN_VERSION,
             choice.description, cpu_vector_description(),
             options.threads > 0 ? options.threads : default_thread_count(), CAIRN_BUILD, CAIRN_CUDA_BUILD);
  return 0;
}

}  // namespace cairn::cli
