#include "kernels/elbo/elbo.hpp"

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

void ElboStep::set_observations(const std::vector<LandmarkObservation>& observations) {
  count_ = static_cast<int>(observations.size());
  stride_ = count_ + kWidestVector;
  std::vector<float> columns(static_cast<std::size_t>(kElboColumns) * stride_, 1);
  for (int i = 0; i < count_; ++i) {
    const auto& [seen, landmark, variance] = observations[i];
    int column = 0;
    for (const float value : {seen.x, seen.y, seen.z, landmark.x, landmark.y, landmark.z, variance})
      columns[stride_ * column++ + i] = value;
  }
  columns_.assign(stream_, columns);
  weights_.reserve(stream_, count_);
}

std::vector<ElboSums> ElboStep::weigh(const std::vector<ElboGroup>& groups, const ElboOptions& options) {
  int next = 0;
  for (const ElboGroup& group : groups) next = group.first == next && group.count >= 0 ? next + group.count : -1;
  if (next != count_) throw std::invalid_argument("the groups do not cover the observations in order");
  groups_.assign(stream_, groups);
  sums_.reserve(stream_, groups.size());
  const ElboPlan plan{groups_.data(), columns_.data(), weights_.data(), sums_.data(), static_cast<int>(groups.size()),
                      stride_,        options};
  CAIRN_DISPATCH(weigh_landmarks, stream_, plan);
  return sums_.download(stream_, groups.size());
}

}  // namespace cairn::kernels
