// The part of cuBLAS that the product uses. Its machine code cannot be emulated, so this checks the arguments as
// cuBLAS documents them, and queues plain loops over the emulated device's memory.
#include <cublas_v2.h>

#include <cstring>
#include <list>

#include "tests/gpu_emulator/device.hpp"

struct cublasContext {  // NOLINT(readability-identifier-naming): cuBLAS's name.
  cudaStream_t stream = nullptr;
  void* workspace = nullptr;  ///< So that a handle which is never destroyed shows as a leak.
};

namespace {

using cairn::emulator::Device;

std::list<cublasContext> contexts;

bool is_open(cublasHandle_t handle) {
  return std::any_of(contexts.begin(), contexts.end(), [&](const cublasContext& open) { return &open == handle; });
}

template <class T>
T* on_device(const T* pointer, std::size_t count, bool writing = false) {
  return reinterpret_cast<T*>(Device::instance().device_bytes(pointer, count * sizeof(T), writing));
}

/// A matrix by columns, from an array of pointers that is itself on the device.
struct Matrix {
  Matrix(const float* const* array, int index, int rows, int columns, int leading)
      : values(on_device(*on_device(array + index, 1), (columns - 1) * leading + rows)), stride(leading) {}
  float& operator()(int row, int column) const { return values[column * stride + row]; }

  float* values;
  int stride;
};

cublasStatus_t queue_work(cublasHandle_t handle, std::function<void()> work) {
  Device& device = Device::instance();
  const std::lock_guard lock(device.mutex);
  if (!device.fault.empty()) return CUBLAS_STATUS_EXECUTION_FAILED;
  ++device.counts.submissions;
  ++device.counts.launches;
  device.enqueue(device.queue(handle->stream), std::move(work));
  return CUBLAS_STATUS_SUCCESS;
}

/// Returns the number, from 1, of the first pivot that is 0.
int decompose(const Matrix& a, int n) {
  for (int k = 0; k < n; ++k) {
    if (a(k, k) == 0) return k + 1;
    for (int i = k + 1; i < n; ++i) a(i, k) /= a(k, k);
    for (int j = k + 1; j < n; ++j) {
      for (int i = k + 1; i < n; ++i) a(i, j) -= a(i, k) * a(k, j);
    }
  }
  return 0;
}

void substitute(const Matrix& lu, int n, float* b) {
  for (int k = 0; k < n; ++k) {
    for (int i = k + 1; i < n; ++i) b[i] -= lu(i, k) * b[k];
  }
  for (int k = n - 1; k >= 0; --k) {
    b[k] /= lu(k, k);
    for (int i = 0; i < k; ++i) b[i] -= lu(i, k) * b[k];
  }
}

}  // namespace

// NOLINTBEGIN(readability-*): these names and signatures are cuBLAS's.
cublasStatus_t cublasCreate_v2(cublasHandle_t* handle) {
  const std::lock_guard lock(Device::instance().mutex);
  *handle = &contexts.emplace_back();
  return cudaMalloc(&(*handle)->workspace, 1) == cudaSuccess ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_ALLOC_FAILED;
}

cublasStatus_t cublasDestroy_v2(cublasHandle_t handle) {
  const std::lock_guard lock(Device::instance().mutex);
  if (!is_open(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
  cudaFree(handle->workspace);
  contexts.remove_if([&](const cublasContext& open) { return &open == handle; });
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream_v2(cublasHandle_t handle, cudaStream_t stream) {
  if (!is_open(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
  handle->stream = stream;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSgetrfBatched(cublasHandle_t handle, int n, float* const A[], int lda, int* P, int* info,
                                   int batchSize) {
  if (!is_open(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
  if (n < 0 || batchSize < 0 || lda < std::max(1, n)) return CUBLAS_STATUS_INVALID_VALUE;
  if (P != nullptr) return CUBLAS_STATUS_NOT_SUPPORTED;  // By this stand-in.
  return queue_work(handle, [=] {
    for (int i = 0; i < batchSize && n > 0; ++i) *on_device(info + i, 1, true) = decompose({A, i, n, n, lda}, n);
  });
}

cublasStatus_t cublasSgetrsBatched(cublasHandle_t handle, cublasOperation_t trans, int n, int nrhs,
                                   const float* const Aarray[], int lda, const int* devIpiv, float* const Barray[],
                                   int ldb, int* info, int batchSize) {
  if (!is_open(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
  *info = n < 0 ? -2 : nrhs < 0 ? -3 : lda < std::max(1, n) ? -5 : ldb < std::max(1, n) ? -8 : 0;  // On the host.
  if (*info != 0 || batchSize < 0) return CUBLAS_STATUS_INVALID_VALUE;
  if (trans != CUBLAS_OP_N || devIpiv != nullptr) return CUBLAS_STATUS_NOT_SUPPORTED;  // By this stand-in.
  return queue_work(handle, [=] {
    for (int i = 0; i < batchSize && n > 0; ++i) {
      for (int side = 0; side < nrhs; ++side)
        substitute({Aarray, i, n, n, lda}, n, &Matrix(Barray, i, n, nrhs, ldb)(0, side));
    }
  });
}
// NOLINTEND(readability-*)
