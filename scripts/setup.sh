# Installs what ./run lacks, on Debian and Ubuntu. Sourced from the project's root.
# shellcheck shell=bash

# shellcheck disable=SC2034
BUILD_PACKAGES=(binutils ccache cmake g++ ninja-build pkg-config libbenchmark-dev libbz2-dev libceres-dev
  libcli11-dev libeigen3-dev libfmt-dev libgmock-dev libgtest-dev libhwy-dev liblz4-dev liblzf-dev libnanoflann-dev
  libopencv-features2d-dev libspng-dev libsqlite3-dev libstb-dev libyaml-cpp-dev libzstd-dev nlohmann-json3-dev
  zlib1g-dev)

need_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu; assuming that the equivalents of these are installed: $*" >&2
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | sort -u) == installed ]] || missing+=("$package")
  done
  if ((${#missing[@]} == 0)); then return; fi
  if ((EUID != 0)); then as_root=(sudo); fi
  echo "Installing${as_root[*]:+ with sudo}: ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

need_python() {
  need_packages python3 python3-dev python3-venv
  if cmp -s requirements-dev.txt build/venv/installed.txt; then return; fi
  echo "Installing requirements-dev.txt into build/venv" >&2
  python3 -m venv build/venv
  build/venv/bin/pip install --quiet --disable-pip-version-check -r requirements-dev.txt
  cp requirements-dev.txt build/venv/installed.txt
}

# A benchmark's Python peer, by its module and its requirement.
need_peer() {
  if build/peers/bin/python -c "import $1" 2>/dev/null; then return; fi
  echo "Installing $2 into build/peers" >&2
  python3 -m venv build/peers
  build/peers/bin/pip install --quiet --disable-pip-version-check numpy "$2"
}

# Prints the first nvcc of version 12.1 or later, if there is one.
find_nvcc() {
  local nvcc version
  for nvcc in "${CUDACXX:-}" "$(command -v nvcc || true)" /usr/local/cuda/bin/nvcc "$PWD/build/toolkit/nvidia/cu13/bin/nvcc"; do
    [[ -x $nvcc ]] || continue
    version=$("$nvcc" --version | sed -n 's/.*release \([0-9.]*\).*/\1/p')
    if printf '%s\n' 12.1 "$version" | sort -CV; then
      echo "$nvcc"
      return
    fi
  done
}

# The tests run the CUDA kernels with or without a GPU, so they need a compiler for them.
need_nvcc() {
  if [[ -n $(find_nvcc) ]]; then return; fi
  need_python
  echo "Installing the CUDA 13.0 compiler from PyPI into build/toolkit" >&2
  build/venv/bin/pip install --quiet --disable-pip-version-check --upgrade --target build/toolkit \
    nvidia-{cuda-nvcc,cuda-crt,nvvm,cuda-runtime,cuda-cccl,cublas}=='13.0.*'
  # The wheels leave out the links that nvcc and CMake look for.
  local root=build/toolkit/nvidia/cu13
  ln -sfn lib $root/lib64
  ln -sf libcudart.so.13 $root/lib/libcudart.so
  # CMake cannot add a compiler to a build that it configured without one.
  rm -f build/CMakeCache.txt
}

# Unpacks Highway for arm64 into a folder, with package lists of its own, so that the system gains no architecture.
need_arm64_highway() {
  local root=$1
  if [[ -d $root/usr/include/hwy ]]; then return; fi
  mkdir -p "$root/lists/partial"
  local apt=(apt-get -qq -o "Dir::State::lists=$root/lists" -o "Dir::Cache=$root" -o Debug::NoLocking=1
    -o APT::Sandbox::User="$(id -un)" -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::State::status=/dev/null)
  (cd "$root" && "${apt[@]}" update && "${apt[@]}" download libhwy-dev 'libhwy[0-9]*') || {
    echo "apt has no source of arm64 packages. On Ubuntu, add that of its ports." >&2
    return 1
  }
  for package in "$root"/*.deb; do dpkg-deb --extract "$package" "$root"; done
}
