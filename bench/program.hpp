#pragma once

#include <fmt/core.h>

#include <exception>

namespace cairn::bench {

/// The main function of a benchmark that takes `count` arguments.
template <class Body>
int run_program(int argc, int count, const char* usage, const Body& body) {
  try {
    if (argc == count + 1) {
      body();
      return 0;
    }
    fmt::print(stderr, "arguments: {}\n", usage);
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}\n", error.what());
  }
  return 2;
}

}  // namespace cairn::bench
