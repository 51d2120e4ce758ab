#include <cublas_v2.h>
#include <dlfcn.h>

#include "kernels/gp/blas.hpp"
#include "kernels/runtime/cuda_api.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

/// A cuBLAS that the program has already is preferred to a second copy.
void* find_symbol(const char* name) {
  if (void* loaded = dlsym(RTLD_DEFAULT, name)) return loaded;
  const std::string file = "libcublas.so." + std::to_string(CUBLAS_VER_MAJOR);
  void* library = dlopen(file.c_str(), RTLD_NOW);
  // A toolkit from PyPI is in no folder that the loader searches by itself.
  const std::string toolkit = CAIRN_CUBLAS_DIR;
  if (library == nullptr && !toolkit.empty()) library = dlopen((toolkit + "/" + file).c_str(), RTLD_NOW);
  void* symbol = library != nullptr ? dlsym(library, name) : nullptr;
  if (symbol == nullptr)
    throw DeviceError(std::string("cannot load cuBLAS: ") + dlerror() + "; install it or use the CPU");
  return symbol;
}

template <class Function>
class Entry {
 public:
  explicit Entry(const char* name) : name_(name), function_(reinterpret_cast<Function*>(find_symbol(name))) {}

  template <class... Arguments>
  void operator()(Arguments... arguments) const {
    const cublasStatus_t status = function_(arguments...);
    if (status != CUBLAS_STATUS_SUCCESS)
      throw DeviceError(std::string(name_) + ": cuBLAS status " + std::to_string(status));
  }
  Function* unchecked() const { return function_; }

 private:
  const char* name_;
  Function* function_;
};

#define CAIRN_ENTRY(name, symbol) \
  const Entry<decltype(symbol)> name { #symbol }

}  // namespace

class Blas {
 public:
  Blas() { create(&handle); }
  Blas(const Blas&) = delete;
  Blas& operator=(const Blas&) = delete;
  ~Blas() {
    if (!has_hung()) destroy.unchecked()(handle);
  }

  CAIRN_ENTRY(create, cublasCreate_v2);
  CAIRN_ENTRY(destroy, cublasDestroy_v2);
  CAIRN_ENTRY(set_stream, cublasSetStream_v2);
  CAIRN_ENTRY(factor, cublasSgetrfBatched);
  CAIRN_ENTRY(substitute, cublasSgetrsBatched);
  cublasHandle_t handle = nullptr;
};

std::shared_ptr<Blas> load_blas(const Stream& stream) {
  auto blas = std::make_shared<Blas>();
  blas->set_stream(blas->handle,
                   static_cast<cudaStream_t>(stream.device() == Device::cuda ? stream.queue().submit() : nullptr));
  return blas;
}

void solve_batched(const Stream& stream, Blas& blas, float* const* matrices, float* const* right_sides, int size,
                   int systems, int* statuses) {
  stream.submit();
  int bad_argument = 0;
  blas.factor(blas.handle, size, matrices, size, nullptr, statuses, systems);
  blas.substitute(blas.handle, CUBLAS_OP_N, size, 1, matrices, size, nullptr, right_sides, size, &bad_argument,
                  systems);
  if (bad_argument != 0)
    throw DeviceError("cublasSgetrsBatched: argument " + std::to_string(-bad_argument) + " is invalid");
}

}  // namespace cairn::kernels::gpu
