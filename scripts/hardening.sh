# `./run sanitize` and `./run fuzz`. Both use Clang, and no CUDA.
# shellcheck shell=bash

ADDRESS_FLAGS='-fsanitize=address,undefined -D_GLIBCXX_ASSERTIONS'

need_clang() {
  need_packages "${BUILD_PACKAGES[@]}" clang libclang-rt-dev llvm util-linux
  want_opencv
  need_python
}

# FOLDER FLAGS TARGETS [CMAKE OPTION]
build_with_clang() {
  cmake -G Ninja -B "$1" -DCMAKE_BUILD_TYPE=None -DCAIRN_CUDA=OFF -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_CXX_COMPILER_LAUNCHER=ccache \
    -DCMAKE_CXX_FLAGS="-O1 -g1 -DNDEBUG -fno-omit-frame-pointer -fno-sanitize-recover=all $2" "${@:4}" >/dev/null
  cmake --build "$1" --parallel "$(nproc)" --target $3
}

# Sanitizers of this age cannot live with a recent kernel's address randomization.
fixed_addresses() { setarch "$(uname -m)" -R "$@"; }

run_sanitize() {
  need_clang
  local -A flags=([address]=$ADDRESS_FLAGS [thread]=-fsanitize=thread)
  local kind
  for kind in ${*:-address thread}; do
    local folder=build/sanitize-$kind
    build_with_clang "$folder" "${flags[$kind]:?the kinds are address and thread}" 'cairn cairn-without-opencv kernel_tests localizer_tests'
    export TSAN_OPTIONS='ignore_noninstrumented_modules=1 halt_on_error=1' UBSAN_OPTIONS=print_stacktrace=1
    fixed_addresses ctest --test-dir "$folder" --output-on-failure --no-tests=error --parallel "$(nproc)"
    CAIRN_BINARIES=$PWD/$folder/bin fixed_addresses build/venv/bin/python -m pytest -q -m 'not release_build'
  done
}

fuzz_one() {
  local folder=build/fuzz/$1 scratch status=0
  scratch=$(mktemp -d -p /dev/shm)
  CAIRN_FUZZ_FAMILY=$1 TMPDIR=$scratch fixed_addresses build/fuzzer/bin/fuzzer "$folder/corpus" -max_total_time="$2" \
    -max_len=65536 -timeout=25 -rss_limit_mb=4096 -artifact_prefix="$folder/$1-" 2>"$folder/log" || status=1
  rm -r "$scratch"
  echo "$1: $(grep -E '^Done|^SUMMARY|^artifact_prefix' "$folder/log" | paste -sd ' ')"
  return $status
}

# [SECONDS [FAMILY...]]
run_fuzz() {
  need_clang
  configure
  compile cairn
  build_with_clang build/fuzzer "$ADDRESS_FLAGS" fuzzer -DCAIRN_FUZZ=ON
  build/venv/bin/python tests/fuzz/seeds.py build/fuzz
  local families=("${@:2}")
  if ((${#families[@]} == 0)); then mapfile -t families < <(find build/fuzz -name corpus -printf '%P\n' | cut -d / -f 1 | sort); fi
  export -f fuzz_one fixed_addresses
  printf '%s\n' "${families[@]}" | xargs -P "${CAIRN_FUZZ_JOBS:-$(nproc)}" -I {} bash -c 'fuzz_one "$0" "$1"' {} "${1:-600}"
}
