#pragma once

#include <Eigen/SparseCore>
#include <map>

#include "engine/graph/factor.hpp"

namespace cairn {

/// The residuals and Jacobians of some factors. It refers to them and to their variables, and follows their values.
class Linearization {
 public:
  struct NormalEquations {
    Eigen::SparseMatrix<double> information;  ///< Its lower triangle.
    Eigen::VectorXd gradient;
  };

  Linearization(const std::vector<Factor>& factors, const std::map<VariableId, Variable>& variables);

  /// Calls each kind of factor once.
  void evaluate(bool with_jacobians);

  /// In the order of the factors.
  const std::vector<Evaluation>& results() const { return results_; }

  /// With robust losses as weights. `columns` gives each variable's first column.
  NormalEquations normal_equations(const std::map<VariableId, int>& columns, int size) const;

 private:
  std::vector<double> storage_;
  std::vector<Evaluation> results_;
  std::map<const FactorKind*, std::vector<Evaluation>> batches_;
};

using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<RowMatrix> jacobian_of(const Evaluation& evaluation);

}  // namespace cairn
