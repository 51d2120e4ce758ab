# Configures and compiles. Sourced from the project's root.
# shellcheck shell=bash

# Shows CMake's output only if it fails, but for its messages on what the build leaves out. LOG COMMAND...
quietly() {
  mkdir -p "$(dirname "$1")"
  "${@:2}" >"$1" 2>&1 || {
    cat "$1" >&2
    return 1
  }
  grep '^Cairn: ' "$1" >&2 || true
}

# FOLDER [CMAKE OPTION...]
configure_in() {
  local options=(-DCMAKE_CXX_COMPILER_LAUNCHER=ccache -DCMAKE_CUDA_COMPILER_LAUNCHER=ccache) nvcc
  nvcc=$(find_nvcc)
  if [[ -n $nvcc ]]; then options+=("-DCMAKE_CUDA_COMPILER=$nvcc"); fi
  quietly "$1/configure.log" cmake --preset release -B "$1" "${options[@]}" "${@:2}"
}

is_demo_build() { grep -qsx 'CAIRN_CUDA:STRING=IF_GPU' build/CMakeCache.txt; }

configure() {
  if is_demo_build; then set -- -DCAIRN_CUDA=AUTO -DCAIRN_VECTORS=all "$@"; fi
  configure_in build "$@"
}

# Says how long a build will take, if that is over a minute. The unit of work is a small compilation, timed here.
# FOLDER JOBS TARGET...
announce_duration() {
  local units start most
  units=$(ninja -C "$1" -n "${@:3}" |
    awk '/Building CUDA/ { n += 12; next } /Building.*Unity/ { n += 50; next } /Building/ { n += 7 } END { print n + 0 }')
  if ((units < 60)); then return; fi
  start=$(date +%s%N)
  "${CXX:-c++}" -std=c++17 -fsyntax-only -xc++ - <<<$'#include <filesystem>\n#include <random>' || return 0
  most=$(sed -n 's/^CAIRN_MOST_COMPILERS:INTERNAL=//p' "$1/CMakeCache.txt")
  awk -v work="$((units * ($(date +%s%N) - start) / 1000000000))" -v jobs="$(($2 < most ? $2 : most))" 'BEGIN {
    if (jobs > 6) jobs = 6  # Beyond that, the largest group of files sets the time.
    if (work / jobs > 60) printf "Compiling will take about %d minutes, or less if ccache has seen these files.\n", work / jobs / 60 + 1
  }' >&2
}

# FOLDER TARGET...
compile_in() {
  local jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
  announce_duration "$1" "$jobs" "${@:2}"
  cmake --build "$1" --parallel "$jobs" --target "${@:2}"
}

compile() { compile_in build "$@"; }
