#pragma once

#include <memory>
#include <vector>

#include "kernels/gp/gp_math.hpp"
#include "kernels/runtime/buffer.hpp"

namespace cairn::kernels {

/// Small Gaussian-process classifiers on the device. Each is factored once into a slot, and then answers any number
/// of queries. A slot starts empty, and gives the prior.
class GpBank {
 public:
  struct Neighbourhood {
    int slot;
    std::vector<GpSample> samples;  ///< At most kMaxNeighbours, with positive weights.
  };

  GpBank(Stream& stream, int slots, const GpModel& model);

  /// Replaces what the slots held. The slots must differ.
  void factor(const std::vector<Neighbourhood>& neighbourhoods);

  /// One launch. It is fastest when queries of one slot are near each other in the list.
  std::vector<GpResult> evaluate(const std::vector<Feature>& queries, const std::vector<int>& slots);

  /// For the stream. Throws DeviceError if a GPU could not factor a neighbourhood.
  void wait();
  /// Throws unless it has the slot.
  void check_slot(int slot) const;
  GpBankView view() const { return {features_.data(), terms_.data(), counts_.data(), model_}; }

 private:
  void factor_batch(const Neighbourhood* first, int count);

  Stream& stream_;
  GpModel model_;
  Buffer<Feature> features_, queries_;
  Buffer<GpTerm> terms_;
  Buffer<int> counts_, failures_, query_slots_;
  Buffer<GpResult> results_;
  std::shared_ptr<gpu::Blas> blas_;
  bool is_unchecked_ = false;
};

}  // namespace cairn::kernels
