#pragma once

#include <Eigen/Core>

#include "engine/constants.hpp"

namespace cairn {

/// How well a map fits, as a belief over a few regimes that each have their own rates. A view's likelihood is the mean
/// over them, so a sudden crowd costs little, and the regimes that keep explaining the right place gain weight.
class Regimes {
 public:
  explicit Regimes(const Eigen::ArrayXd& prior) : prior_(prior / prior.sum()), weights_(prior_), views_(0 * prior_) {}

  /// `ratios` are a view's likelihood ratios under each regime, not logs.
  double log_ratio(const Eigen::ArrayXd& ratios) const { return std::log((weights_ * ratios).sum()); }

  /// The same without the last regime.
  double log_ratio_but_last(const Eigen::ArrayXd& ratios) const {
    const Eigen::Index count = weights_.size() - 1;
    return std::log((weights_ * ratios).head(count).sum() / weights_.head(count).sum());
  }

  const Eigen::ArrayXd& weights() const { return weights_; }

  /// From that share of a view at the right place.
  void learn(const Eigen::ArrayXd& ratios, double share) {
    views_ = views_ * (1 - share / model::kMemoryViews) + share * weights_ * ratios / (weights_ * ratios).sum();
    weights_ = (prior_ + views_) / (1 + views_.sum());
  }

 private:
  Eigen::ArrayXd prior_, weights_, views_;
};

}  // namespace cairn
