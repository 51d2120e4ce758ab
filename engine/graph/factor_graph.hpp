#pragma once

#include <Eigen/Core>
#include <map>

#include "engine/graph/factor.hpp"

namespace cairn {

struct SolveOptions {
  int max_iterations = 100;
  double tolerance = 1e-8;  ///< It stops when the cost falls by less than this share.
  std::vector<VariableId> covariance_of = {};
};

struct SolveSummary {
  double initial_chi2 = 0, chi2 = 0;
  int iterations = 0;
  bool converged = false;
  Eigen::MatrixXd covariance = {};  ///< The joint one of `covariance_of`, at the solution.
};

/// A nonlinear least-squares problem, solved on the CPU. Marginalizing old variables makes it a fixed-lag window.
class FactorGraph {
 public:
  /// With `keep_history`, what leaves the window is kept for `smoothed`, and memory grows with the drive.
  explicit FactorGraph(bool keep_history = false) : keep_history_(keep_history) {}

  VariableId add(Variable variable);
  /// Throws std::out_of_range unless its variables are in the window.
  void add(Factor factor);

  /// In the window, or in the history.
  const Variable& operator[](VariableId id) const;

  /// Over the window.
  SolveSummary solve(const SolveOptions& options = {});

  /// Takes variables out of the window, and replaces their factors with the Schur complement on their neighbours.
  void marginalize(const std::vector<VariableId>& leaving);

  /// The marginal covariance, given all the window. It is huge along any direction that nothing constrains.
  Eigen::MatrixXd covariance(VariableId id) const { return joint_covariance({id}); }
  Eigen::MatrixXd joint_covariance(const std::vector<VariableId>& ids) const;

  /// A copy with the history back in the window in place of its marginals, solved.
  FactorGraph smoothed(const SolveOptions& options = {}) const;

  bool holds(VariableId id) const { return window_.count(id) != 0; }
  std::size_t variable_count() const { return window_.size(); }
  std::size_t factor_count() const { return factors_.size(); }

 private:
  bool keep_history_;
  VariableId next_id_ = 0;
  std::map<VariableId, Variable> window_, past_variables_;
  std::vector<Factor> factors_, past_factors_;
};

}  // namespace cairn
