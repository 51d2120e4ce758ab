# Installs what ./run lacks, on Debian and Ubuntu. Sourced from the project's root.
# shellcheck shell=bash

# shellcheck disable=SC2034
{
  BUILD_TOOLS=(binutils ca-certificates ccache cmake g++ ninja-build pkg-config)
  LIBRARIES=(libbenchmark-dev libbz2-dev libceres-dev libcli11-dev libeigen3-dev libfmt-dev libgmock-dev libgtest-dev
    libhwy-dev liblz4-dev liblzf-dev libnanoflann-dev libpng-dev libsqlite3-dev libstb-dev libtbb-dev libyaml-cpp-dev
    libzstd-dev nlohmann-json3-dev zlib1g-dev)
  BUILD_PACKAGES=("${BUILD_TOOLS[@]}" "${LIBRARIES[@]}")
}
# These may have come from elsewhere: pkg-config from pkgconf, which apt would remove, or Chromium from a snap.
declare -A COMMAND_OF=([ccache]=ccache [chromium]=chromium [ninja-build]=ninja [pkg-config]=pkg-config)

PYPI_TOOLKIT=$PWD/build/toolkit/nvidia/cu13

as_root() { if ((EUID == 0)); then "$@"; else sudo "$@"; fi; }

has_package() {
  if [[ -n ${COMMAND_OF[$1]:-} ]] && command -v "${COMMAND_OF[$1]}" >/dev/null; then return; fi
  [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$1" 2>/dev/null | sort -u) == installed ]]
}

# Installs those that are missing, and fails if apt would have to remove anything for them.
need_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu; assuming that the equivalents of these are installed: $*" >&2
    return
  fi
  local package missing=()
  for package in "$@"; do has_package "$package" || missing+=("$package"); done
  if ((${#missing[@]} == 0)); then return; fi
  echo "Installing$( ((EUID == 0)) || echo ' with sudo'): ${missing[*]}" >&2
  # One unreachable source, which robots often have, must not stop what the others can give.
  as_root apt-get update -qq || true
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-remove --no-install-recommends "${missing[@]}" \
    >/dev/null && return
  apt-get install --simulate --no-install-recommends "${missing[@]}" 2>/dev/null |
    awk '$1 == "Remv" { print "Installing these would remove " $2 ", so they were not installed." }' >&2 || true
  return 1
}

# Takes any OpenCV that is there. Cairn builds without one, and CMake then says so.
want_opencv() {
  local prefix package=libopencv-features2d-dev
  for prefix in ${CAIRN_OPENCV_PREFIXES-/usr/local /usr}; do
    if [[ -e $prefix/include/opencv4/opencv2/features2d.hpp ]]; then return; fi
  done
  # JetPack's own OpenCV has no module packages, and Ubuntu's conflict with it.
  if [[ -e /etc/nv_tegra_release ]] || has_package libopencv; then package=libopencv-dev; fi
  need_packages $package || true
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

# Prints the first nvcc that is new enough, if there is one.
find_nvcc() {
  local nvcc version least
  least=$(sed -n 's/^set(CAIRN_LEAST_CUDA \([0-9.]*\)).*/\1/p' cmake/dependencies.cmake)
  for nvcc in "${CUDACXX:-}" "$(command -v nvcc || true)" /usr/local/cuda/bin/nvcc "$PYPI_TOOLKIT/bin/nvcc"; do
    [[ -x $nvcc ]] || continue
    version=$("$nvcc" --version | sed -n 's/.*release \([0-9.]*\).*/\1/p')
    if printf '%s\n' "$least" "$version" | sort -CV; then
      echo "$nvcc"
      return
    fi
  done
}

need_pypi_toolkit() {
  if [[ -L $PYPI_TOOLKIT/lib64 ]]; then return; fi
  need_packages python3 python3-venv
  echo "Installing the CUDA 13.0 compiler from PyPI into build/toolkit" >&2
  python3 -m venv build/venv
  build/venv/bin/pip install --quiet --disable-pip-version-check --upgrade --target build/toolkit \
    nvidia-{cuda-nvcc,cuda-crt,nvvm,cuda-runtime,cuda-cccl,cublas}=='13.0.*' || return
  # The wheels leave out the links that nvcc and CMake look for.
  ln -sf libcudart.so.13 "$PYPI_TOOLKIT/lib/libcudart.so"
  ln -sfn lib "$PYPI_TOOLKIT/lib64"
}

# The tests run the CUDA kernels with or without a GPU, so they need a compiler for them.
need_nvcc() { if [[ -z $(find_nvcc) ]]; then need_pypi_toolkit; fi; }

# A GPU must not go unused for want of a compiler.
want_nvcc_for_gpu() {
  if [[ -n $(find_nvcc) ]]; then return; fi
  local driver
  driver=$(nvidia-smi --query-gpu=driver_version --format=csv,noheader 2>/dev/null | grep -om1 '^[0-9]\+' || true)
  if [[ -e /etc/nv_tegra_release ]]; then
    echo "This Jetson has no CUDA compiler, so its GPU will go unused. \`sudo apt install nvidia-jetpack\` brings one." >&2
  elif ((${driver:-0} >= 580)); then # The first that runs CUDA 13, and PyPI has no older nvcc.
    need_pypi_toolkit || true
  elif [[ -n $driver ]]; then
    echo "The GPU will go unused: install NVIDIA's CUDA Toolkit for driver $driver, or a driver from 580 on." >&2
  fi
}
