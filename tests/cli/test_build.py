"""What the set-up and CMake decide on other systems, whose tools are played by scripts."""

import os
import subprocess

import pytest
from conftest import ROOT

CUDA_12_2 = "50;52;60;61;70;72;75;80;86;87;89;90"
CUDA_13 = "75;80;86;87;88;89;90;100;110;103;120;121"


@pytest.fixture
def system(tmp_path):
    """Runs a command with the given shell scripts first on its PATH."""

    def run(*command, tools, **variables):
        for name, script in tools.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        environment = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}", **variables}
        merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.run([*map(str, command)], cwd=ROOT, env=environment, text=True, **merged)

    return run


@pytest.mark.parametrize(
    "wanted, gpus, known, chosen, notice",
    [
        ("present", "8.6", CUDA_13, "86", ""),
        ("present", "7.5\n8.9\n7.5", CUDA_12_2, "75;89", ""),
        ("present", "11.0", CUDA_13, "110", ""),
        ("present", "12.0", CUDA_12_2, "90-virtual", ""),
        ("present", "6.1", CUDA_12_2, "87", "sm_61 is older than sm_70"),
        ("all", "8.6", CUDA_13, "75-real;86-real;87-real;89-real;110-real;120", ""),
        ("all", "8.7", CUDA_12_2, "75-real;86-real;87-real;89", ""),
        ("87;110", "8.7", CUDA_13, "87;110", ""),
        ("87", "8.6", CUDA_13, "87", "leaves out this machine's sm_86"),
    ],
)
def test_the_architectures_follow_the_gpu_and_the_toolkit(system, tmp_path, wanted, gpus, known, chosen, notice):
    (tmp_path / "choose.cmake").write_text(f"""
        cmake_minimum_required(VERSION 3.22)
        include("{ROOT}/cmake/gpu_architectures.cmake")
        cairn_present_gpus(gpus)
        cairn_choose_architectures(chosen "{wanted}" "${{gpus}}" "{known}")
        message("${{chosen}}")""")
    *notices, result = system(
        "cmake", "-P", tmp_path / "choose.cmake", tools={"nvidia-smi": f"echo '{gpus}'"}
    ).stdout.splitlines()
    assert result == chosen and len(notices) == bool(notice) and notice in "".join(notices)


@pytest.mark.parametrize(
    "nvcc, cause",
    [
        ("echo 'Cuda compilation tools, release 11.5, V11.5.119'", "is of CUDA 11.5, and 12.1 or later is needed"),
        ("echo 'release 12.2'; echo 'error: unsupported GNU version' >&2; test $1 = --version", "unsupported GNU"),
    ],
)
def test_an_unusable_nvcc_gives_a_cpu_build_unless_cuda_is_demanded(system, tmp_path, nvcc, cause):
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.22)
        project(probe NONE)
        set(CAIRN_LEAST_CUDA 12.1)
        include("{ROOT}/cmake/cuda.cmake")
        message("has CUDA: ${{CAIRN_HAS_CUDA}}")""")
    configure = ["cmake", "-G", "Ninja", "-S", tmp_path, "-B", tmp_path / "b", f"-DCMAKE_CUDA_COMPILER={tmp_path}/nvcc"]
    done = system(*configure, "-DCAIRN_CUDA=AUTO", tools={"nvcc": nvcc})
    assert done.returncode == 0 and cause in done.stdout and "CPU only" in done.stdout and "has CUDA: 0" in done.stdout
    done = system(*configure, "-DCAIRN_CUDA=ON", tools={})
    assert done.returncode != 0 and cause in " ".join(done.stdout.split())


def set_up(system, command, installed="", conflicts="", **variables):
    """Runs a function of scripts/setup.sh against an apt that only says what it would do."""
    tools = {
        "sudo": 'exec "$@"',
        "dpkg-query": f'case " {installed} " in *" $4 "*) echo installed;; esac',
        "pkg-config": "",
        "apt-get": f"""
            case "$*" in
              update*) ;;
              *--simulate*) for package in {conflicts}; do echo "Remv $package [1.0]"; done;;
              *--no-remove*) test -z "{conflicts}" || exit 100; echo "apt installs $*" >&2;;
              *) echo "apt installs, and may remove, $*" >&2;;
            esac""",
    }
    return system("bash", "-ec", f"source scripts/setup.sh; {command}", tools=tools, **variables)


def test_a_build_for_the_present_processor_keeps_its_best_vectors_and_the_baseline(system, tmp_path):
    if subprocess.run(["pkg-config", "--atleast-version=1.0.3", "libhwy"]).returncode or os.uname().machine != "x86_64":
        pytest.skip("it needs the system's Highway on x86-64")
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.22)
        project(vectors CXX)
        find_package(PkgConfig)
        set(CAIRN_LEAST_HIGHWAY 1.0.3)
        include("{ROOT}/cmake/highway.cmake")
        add_executable(list list.cpp)
        target_link_libraries(list cairn_highway)""")
    (tmp_path / "list.cpp").write_text("""
        #include <cstdio>
        #include <hwy/targets.h>
        int main() { for (auto target : hwy::SupportedAndGeneratedTargets()) std::puts(hwy::TargetName(target)); }""")
    configure = ["cmake", "-G", "Ninja", "-S", tmp_path, "-B", tmp_path / "b"]

    def targets(wanted):
        for command in ([*configure, f"-DCAIRN_VECTORS={wanted}"], ["ninja", "-C", tmp_path / "b"]):
            system(*command, tools={}).check_returncode()
        return system(tmp_path / "b/list", tools={}).stdout.split()

    every = targets("all")
    dropped = {"AVX2", "SSE4", "SSSE3"} if every[0].startswith("AVX") else set()
    assert targets("present") == [every[0], *(name for name in every[1:] if name not in dropped)]
    assert "must be all or present" in system(*configure, "-DCAIRN_VECTORS=native", tools={}).stdout


def test_the_set_up_installs_only_what_is_missing_and_removes_nothing(system):
    done = set_up(system, "need_packages pkg-config libfmt-dev libpng-dev", installed="libfmt-dev")
    (installs,) = [line.split() for line in done.stdout.splitlines() if line.startswith("apt installs")]
    assert done.returncode == 0 and "libpng-dev" in installs and not {"pkg-config", "libfmt-dev"} & set(installs)
    done = set_up(system, "need_packages libceres-dev", conflicts="libunwind-14-dev")
    assert done.returncode != 0 and "would remove libunwind-14-dev" in done.stdout and "apt installs" not in done.stdout


def test_the_set_up_keeps_the_opencv_that_is_there(system, tmp_path):
    prefix = {"CAIRN_OPENCV_PREFIXES": str(tmp_path)}
    on_jetpack = set_up(system, "want_opencv", installed="libopencv", **prefix).stdout
    assert "libopencv-dev" in on_jetpack and "features2d" not in on_jetpack
    refused = set_up(system, "want_opencv", conflicts="nvidia-opencv", **prefix)
    assert refused.returncode == 0 and "apt installs" not in refused.stdout
    (tmp_path / "include/opencv4/opencv2").mkdir(parents=True)
    (tmp_path / "include/opencv4/opencv2/features2d.hpp").touch()
    assert set_up(system, "want_opencv", **prefix).stdout == ""


@pytest.mark.parametrize("groups, jobs, said", [(20, 2, "about 5 minutes"), (20, 16, "about 3 minutes"), (2, 2, "")])
def test_only_a_long_build_is_announced(system, tmp_path, groups, jobs, said):
    """The probe takes half a second, so a group takes 25 s, and memory allows four compilers."""
    (tmp_path / "CMakeCache.txt").write_text("CAIRN_MOST_COMPILERS:INTERNAL=4\n")
    tools = {
        "ninja": f"yes 'Building CXX object Unity/group.cxx.o' | head -n {groups}",
        "c++": f"touch {tmp_path}/probed",
        "date": f"if [ -e {tmp_path}/probed ]; then echo 500000000; else echo 0; fi",
    }
    command = f"source scripts/compile.sh; announce_duration {tmp_path} {jobs} cairn"
    done = system("bash", "-ec", command, tools=tools, CXX="c++")
    assert done.returncode == 0 and said in done.stdout and bool(done.stdout) == bool(said)


@pytest.mark.skipif(os.path.exists("/etc/nv_tegra_release"), reason="a Jetson takes its compiler from JetPack")
@pytest.mark.parametrize("driver, said", [("580.65.06", "from PyPI"), ("550.54.14", "will go unused"), ("", "")])
def test_a_desktop_gpu_gets_a_compiler_or_a_warning(system, driver, said):
    command = "source scripts/setup.sh; find_nvcc() { :; }; need_pypi_toolkit() { echo from PyPI; }; want_nvcc_for_gpu"
    done = system("bash", "-ec", command, tools={"nvidia-smi": f"echo {driver}"})
    assert done.returncode == 0 and said in done.stdout and bool(done.stdout) == bool(said)
