# `./run compat` and `./run cross`: stand-ins for the systems that robots run. Sourced from the project's root.
# shellcheck shell=bash

COMPAT=$PWD/build/compat
DEBIAN_13=$COMPAT/debian13
HIGHWAY_SOURCE=$COMPAT/highway

# Runs a shell command in the Debian 13 root. Its mounts vanish with it, so the root can be deleted at any time.
in_debian_13() {
  as_root unshare --mount --pid --fork sh -ec '
    cp --remove-destination /etc/resolv.conf "$0/etc"
    mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev"
    if [ -d "$2" ]; then mkdir -p "$0/data" && mount --bind -o ro "$2" "$0/data"; fi
    exec chroot "$0" env -i HOME=/root PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 CAIRN_DATA=/data \
      PIP_CERT=/etc/host-certificates.crt bash -euc "$1"' "$DEBIAN_13" "$1" "$(recordings)"
}

recordings() { realpath -m "${CAIRN_DATA:-../shared/data}"; }

need_debian_13() {
  if [[ -e $DEBIAN_13/etc/host-certificates.crt ]]; then return; fi
  need_packages debootstrap debian-archive-keyring
  echo "Making a Debian 13 root in build/compat/debian13" >&2
  quietly "$COMPAT/debootstrap.log" as_root debootstrap --variant=minbase --components=main,contrib,non-free trixie "$DEBIAN_13"
  as_root sed -i 'p; s/^deb /deb-src /' "$DEBIAN_13/etc/apt/sources.list"
  as_root cp /etc/ssl/certs/ca-certificates.crt "$DEBIAN_13/etc/host-certificates.crt"
}

# Debian 13 packages the very release of Highway that cmake/highway.cmake pins.
need_highway_source() {
  if [[ -e $HIGHWAY_SOURCE/CMakeLists.txt ]]; then return; fi
  need_debian_13
  in_debian_13 'cd /srv && apt-get update -qq && apt-get source -qq --download-only -o APT::Sandbox::User=root highway'
  local archive=("$DEBIAN_13"/srv/highway_*.orig.tar.gz)
  grep -q "SHA256=$(sha256sum <"${archive[0]}" | cut -c -64)" cmake/highway.cmake || {
    echo "${archive[0]} is not the archive that cmake/highway.cmake pins." >&2
    return 1
  }
  mkdir -p "$HIGHWAY_SOURCE"
  tar -xf "${archive[0]}" --strip-components=1 -C "$HIGHWAY_SOURCE"
}

# Unpacks packages for arm64 and all that they need, with lists of its own, so that the system gains no architecture.
# FOLDER PACKAGE...
need_arm64_root() {
  local root=$1 package
  if [[ $(cat "$root/packages.txt" 2>/dev/null) == "${*:2}" ]]; then return; fi
  rm -rf "$root"
  mkdir -p "$root"/{lists,archives}/partial
  echo "Unpacking libraries for arm64 into ${root#"$PWD/"}" >&2
  local apt=(apt-get -qq -y -o "Dir::State::lists=$root/lists" -o "Dir::Cache=$root" -o Debug::NoLocking=1
    -o APT::Sandbox::User="$(id -un)" -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::State::status=/dev/null)
  "${apt[@]}" update || true
  "${apt[@]}" install --download-only --no-install-recommends "${@:2}" >/dev/null || {
    echo "apt has no source of arm64 packages. On Ubuntu, add that of its ports." >&2
    return 1
  }
  # The cross compiler brings its own C and C++ runtimes.
  for package in "$root"/archives/*.deb; do
    [[ ${package##*/} =~ ^lib(c6|stdc\+\+|gcc) ]] || dpkg-deb --extract "$package" "$root"
  done
  rm -r "$root"/{lists,archives}
  # What an installation would do: link BLAS and LAPACK into the usual folder, and make absolute paths true.
  local usual=/usr/lib/aarch64-linux-gnu
  find "$root$usual" -regex '.*/\(blas\|lapack\)/lib.*' -exec ln -sf -t "$root$usual" --relative {} +
  find "$root$usual" -name '*Targets*.cmake' -exec sed -i "s|;$usual/|;$root$usual/|g" {} +
  find "$root" -lname '/*' -exec sh -c 'for link; do ln -sfn "$0$(readlink "$link")" "$link"; done' "$root" {} +
  echo "${*:2}" >"$root/packages.txt"
}

# FOLDER SYSROOT [CMAKE OPTION...]
configure_for_arm64() {
  quietly "$1/configure.log" cmake -G Ninja -B "$1" --toolchain cmake/aarch64.cmake -DCAIRN_SYSROOT="$2" -DCAIRN_CUDA=OFF \
    -DCMAKE_CXX_COMPILER_LAUNCHER=ccache "${@:3}"
}

run_cross() {
  need_packages "${BUILD_TOOLS[@]}" g++-aarch64-linux-gnu qemu-user
  need_arm64_root "$PWD/build/arm64" libeigen3-dev libgmock-dev libhwy-dev libtbb-dev
  configure_for_arm64 build/cross "$PWD/build/arm64" -DCAIRN_KERNELS_ONLY=ON
  compile_in build/cross all
  ctest --test-dir build/cross --output-on-failure --no-tests=error --parallel "$(nproc)" "$@"
}

# Each stand-in builds Cairn, and writes the poses of the drive in $COMPAT/drive to $COMPAT/NAME.tum.
localize_with() { "${@:2}" localize --map "$COMPAT/drive/map.yaml" --log "$COMPAT"/drive/drive.log* --out "$COMPAT/$1.tum"; }

# Ubuntu 22.04 on a desktop: GCC 11, CMake 3.22, a Highway that is too old, and the CUDA compiler from PyPI.
compat_old() {
  need_packages g++-11 python3 python3-venv
  need_highway_source
  need_pypi_toolkit
  if [[ ! -x $COMPAT/cmake/bin/cmake ]]; then
    python3 -m venv "$COMPAT/cmake"
    "$COMPAT/cmake/bin/pip" install --quiet --disable-pip-version-check 'cmake==3.22.*'
  fi
  mkdir -p "$COMPAT/old/pkgconfig"
  printf 'Name: libhwy\nDescription: As in Ubuntu 22.04\nVersion: 0.16.0\n' >"$COMPAT/old/pkgconfig/libhwy.pc"
  local -x PATH=$COMPAT/cmake/bin:$PATH PKG_CONFIG_PATH=$COMPAT/old/pkgconfig CXX=g++-11 CUDAHOSTCXX=g++-11
  local -x CUDACXX=$PYPI_TOOLKIT/bin/nvcc
  configure_in "$COMPAT/old" -DCAIRN_CUDA=ON -DFETCHCONTENT_SOURCE_DIR_HIGHWAY="$HIGHWAY_SOURCE"
  compile_in "$COMPAT/old" all highway_dispatch
  ctest --test-dir "$COMPAT/old" --output-on-failure --no-tests=error --parallel "$(nproc)"
  localize_with old "$COMPAT/old/bin/cairn"
}

# Ubuntu 24.04 and later: a fresh Debian 13 with GCC 13 and CUDA 12.4, in which `./run test` sets itself up.
compat_new() {
  need_debian_13
  as_root mkdir -p "$DEBIAN_13/cairn"
  as_root find "$DEBIAN_13/cairn" -mindepth 1 -maxdepth 1 ! -name 'build*' -exec rm -r {} +
  tar -c --exclude='./build*' --exclude=./.git . -C "$COMPAT" drive | as_root tar -x -C "$DEBIAN_13/cairn"
  in_debian_13 'cd /cairn && source scripts/setup.sh && need_packages g++-13 nvidia-cuda-toolkit
    # As on Ubuntu, GCC 13 must link the newer C++ runtime that the libraries were built for.
    ln -sf "$(g++-13 -print-file-name=libstdc++.so.6)" "$(g++-13 -print-file-name=libstdc++.so)"
    CXX=g++-13 CUDAHOSTCXX=g++-13 ./run test
    build/bin/cairn info | grep "^cuda: nvcc 12"
    build/bin/cairn localize --map drive/map.yaml --log drive/drive.log* --out new.tum'
  cp "$DEBIAN_13/cairn/new.tum" "$COMPAT"
}

# JetPack 6 without its GPU: GCC 11 for aarch64 and no system Highway, under qemu.
compat_arm64() {
  need_packages g++-11-aarch64-linux-gnu qemu-user
  need_highway_source
  local libraries=() package
  for package in "${LIBRARIES[@]}"; do [[ $package == libhwy-dev ]] || libraries+=("$package"); done
  need_arm64_root "$COMPAT/arm64-root" libblas-dev liblapack-dev "${libraries[@]}" libopencv-features2d-dev
  configure_for_arm64 "$COMPAT/arm64" "$COMPAT/arm64-root" -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++-11 -DCAIRN_OPENCV=ON \
    -DFETCHCONTENT_SOURCE_DIR_HIGHWAY="$HIGHWAY_SOURCE"
  compile_in "$COMPAT/arm64" cairn kernel_tests
  "$COMPAT/arm64/qemu" "$COMPAT/arm64/bin/kernel_tests" --gtest_brief=1 --gtest_filter='-*/cuda'
  localize_with arm64 "$COMPAT/arm64/qemu" "$COMPAT/arm64/bin/cairn"
}

lay_out_drive() {
  local floor drive=$COMPAT/drive
  floor=$(recordings)/floors/seattle
  rm -rf "$drive"
  mkdir -p "$drive"
  if [[ -d $floor ]]; then
    cp --no-preserve=mode "$floor"/* "$drive"
  else
    echo "There is no recorded drive (set CAIRN_DATA), so a simulated one stands in." >&2
    build/bin/cairn map generate --out "$drive/map.yaml"
    build/bin/cairn simulate --map "$drive/map.yaml" --start 32 7 -1 --distance 60 --out "$drive/drive.log"
  fi
}

# Fails unless a stand-in gave every pose of the native build's, to within 1 cm.
compare_with_native() {
  build/bin/cairn eval "$COMPAT/native.tum" "$COMPAT/$1.tum" |
    awk -v name="$1" -v poses="$(wc -l <"$COMPAT/native.tum")" '$1 == "absolute_m" {
      passed = $2 == poses && $NF <= 0.01
      printf "%s: %s, with %d of %d poses, at most %.1f mm from the native build\n", name, passed ? "passed" : "FAILED", $2, poses, 1000 * $NF
    } END { exit !passed }'
}

run_compat() {
  local name failed=0
  if (($# == 0)); then set -- old new arm64; fi
  for name in "$@"; do
    [[ $name =~ ^(old|new|arm64)$ ]] || {
      echo "There is no stand-in '$name': they are old, new and arm64." >&2
      return 2
    }
  done
  set_up_build
  configure
  compile cairn
  lay_out_drive
  localize_with native build/bin/cairn
  for name in "$@"; do "compat_$name"; done
  for name in "$@"; do compare_with_native "$name" || failed=1; done
  return $failed
}
