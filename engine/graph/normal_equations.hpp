#pragma once

#include "engine/graph/linearization.hpp"

namespace cairn {

/// The normal equations of a linearization, with robust losses as weights. Each row of the information matrix is kept
/// from its first entry to the diagonal. That envelope holds all the fill of a Cholesky factor, so a chain is solved in
/// linear time, with no symbolic analysis.
class NormalEquations {
 public:
  /// `order` lists every variable that the factors touch, by its place among the columns.
  NormalEquations(const Linearization& linearization, const std::map<VariableId, Variable>& variables,
                  const std::vector<VariableId>& order);

  /// About how many multiplications `factorize` takes.
  double work() const;

  /// From the linearization as it was last evaluated.
  void assemble();
  const Eigen::VectorXd& gradient() const { return gradient_; }
  /// Until it is factorized.
  Eigen::MatrixXd information() const;

  /// In place, as L D L^T.
  void factorize();
  /// The x of `information * x = right_side`, once it is factorized.
  Eigen::VectorXd solve(Eigen::VectorXd right_side) const;
  /// The block of the inverse for those variables, likewise.
  Eigen::MatrixXd covariance(const std::vector<VariableId>& ids) const;

 private:
  struct Columns {
    int first, count;
  };
  struct Row {
    int first_column;
    std::ptrdiff_t origin;  ///< Where its column 0 would be among the entries.
  };

  int size() const { return static_cast<int>(rows_.size()); }
  void add(const Evaluation& result, const int* columns);

  const Linearization& linearization_;
  std::map<VariableId, Columns> columns_;
  std::vector<int> jacobian_columns_;  ///< For each column of each factor's Jacobian, in turn.
  std::vector<Row> rows_;
  std::ptrdiff_t entry_count_ = 0;
  std::vector<double> entries_, products_;
  Eigen::VectorXd gradient_;
};

/// An order that keeps the envelope narrow: each variable waits for the newest of those that share a factor with it.
std::vector<VariableId> elimination_order(const std::vector<Factor>& factors,
                                          const std::map<VariableId, Variable>& variables);

}  // namespace cairn
