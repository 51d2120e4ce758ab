#include <cublas_v2.h>
#include <gmock/gmock.h>

#include "kernels/runtime/buffer.hpp"
#include "kernels/runtime/error.hpp"
#include "tests/gpu_emulator/emulator.hpp"

namespace cairn::testing {
namespace {

using kernels::Buffer;

class CublasStandIn : public ::testing::Test {
 protected:
  CublasStandIn() {
    matrix.upload(stream, {2, 1, 3, 5});  // By columns.
    cublasCreate(&handle);
    cublasSetStream(handle, static_cast<cudaStream_t>(stream.native()));
  }
  ~CublasStandIn() override { cublasDestroy(handle); }

  kernels::Stream stream{Device::cuda};
  cublasHandle_t handle = nullptr;
  Buffer<float> matrix{Device::cuda, 4};  // Outside the pool, so that its bounds are known.
  Buffer<float> side{stream, {8, 11}};
  Buffer<float*> pointers{stream, {matrix.data(), side.data()}};
  Buffer<int> status{Device::cuda, 1};
};

TEST_F(CublasStandIn, SolvesASystemByColumns) {
  int info = 1;
  ASSERT_EQ(cublasSgetrfBatched(handle, 2, pointers.data(), 2, nullptr, status.data(), 1), CUBLAS_STATUS_SUCCESS);
  ASSERT_EQ(
      cublasSgetrsBatched(handle, CUBLAS_OP_N, 2, 1, pointers.data(), 2, nullptr, pointers.data() + 1, 2, &info, 1),
      CUBLAS_STATUS_SUCCESS);
  EXPECT_EQ(info, 0);
  EXPECT_THAT(side.download(stream), ::testing::ElementsAre(1, 2));
}

TEST_F(CublasStandIn, RefusesBadSizesAndHandles) {
  int info = 0;
  EXPECT_EQ(cublasSgetrfBatched(handle, 2, pointers.data(), 1, nullptr, status.data(), 1), CUBLAS_STATUS_INVALID_VALUE);
  EXPECT_EQ(cublasSgetrfBatched(nullptr, 2, pointers.data(), 2, nullptr, status.data(), 1),
            CUBLAS_STATUS_NOT_INITIALIZED);
  EXPECT_EQ(
      cublasSgetrsBatched(handle, CUBLAS_OP_N, 2, 1, pointers.data(), 2, nullptr, pointers.data() + 1, 1, &info, 1),
      CUBLAS_STATUS_INVALID_VALUE);
}

TEST_F(CublasStandIn, FaultsOnAHostArrayOfPointersAndOnAMatrixThatIsTooSmall) {
  float* on_host = matrix.data();
  for (const auto& [array, size] : {std::pair(&on_host, 2), std::pair(pointers.data(), 3)}) {
    cublasSgetrfBatched(handle, size, array, size, nullptr, status.data(), 1);
    EXPECT_THROW(stream.synchronize(), DeviceError);
    EXPECT_NE(emulator::take_fault(), "");
  }
}

}  // namespace
}  // namespace cairn::testing
