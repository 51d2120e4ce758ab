#pragma once

#include <Eigen/Core>
#include <map>

#include "engine/graph/factor.hpp"

namespace cairn {

/// The residuals and Jacobians of some factors. It refers to them and to their variables, and follows their values.
class Linearization {
 public:
  Linearization(const std::vector<Factor>& factors, const std::map<VariableId, Variable>& variables);
  Linearization(const Linearization&) = delete;
  Linearization& operator=(const Linearization&) = delete;

  /// Calls each kind of factor once.
  void evaluate(bool with_jacobians);

  /// In the order of the factors.
  const std::vector<Evaluation>& results() const { return results_; }

  /// Of the results, with their robust losses.
  double chi2() const;

 private:
  std::vector<double> storage_;
  std::vector<const Variable*> arguments_;
  std::vector<Evaluation> results_;
  std::map<const FactorKind*, std::vector<Evaluation>> batches_;
};

using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<RowMatrix> jacobian_of(const Evaluation& evaluation);
/// Of the residuals.
double squared_norm(const Evaluation& evaluation);

}  // namespace cairn
