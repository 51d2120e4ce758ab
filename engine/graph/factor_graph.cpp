#include "engine/graph/factor_graph.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "engine/geometry/decompositions.hpp"
#include "engine/graph/solvers.hpp"

namespace cairn {
namespace {

/// Residuals A (x - x0) + b. The data is x0, b, and A row by row.
class Marginal : public FactorKind {
  void evaluate(const std::vector<Evaluation>& batch, bool /*with_jacobians*/) const override {
    for (const Evaluation& evaluation : batch) {
      Eigen::Map<RowMatrix> jacobian = jacobian_of(evaluation);
      const double* data = evaluation.factor->data.data();
      Eigen::VectorXd change(jacobian.cols());
      Eigen::Index column = 0;
      for (const Variable* variable : evaluation.variables) {
        for (int i = 0; i < variable->size; ++i) change[column++] = variable->values[i] - *data++;
      }
      std::copy_n(data + jacobian.rows(), jacobian.size(), evaluation.jacobian);
      for (Eigen::Index row = 0; row < jacobian.rows(); ++row)
        evaluation.residuals[row] = data[row] + jacobian.row(row).dot(change);
    }
  }
};
const Marginal kMarginal;

}  // namespace

VariableId FactorGraph::add(Variable variable) {
  window_.emplace(next_id_, std::move(variable));
  return next_id_++;
}

void FactorGraph::add(Factor factor) {
  for (const VariableId id : factor.variables) {
    if (window_.count(id) == 0) throw std::out_of_range("a factor's variable is not in the window");
  }
  factors_.push_back(std::move(factor));
}

const Variable& FactorGraph::operator[](VariableId id) const {
  const auto found = window_.find(id);
  return found != window_.end() ? found->second : past_variables_.at(id);
}

void FactorGraph::marginalize(const std::vector<VariableId>& leaving) {
  std::vector<VariableId> order;
  int size = 0;
  const auto is_placed = [&](VariableId id) { return std::find(order.begin(), order.end(), id) != order.end(); };
  const auto place = [&](VariableId id) {
    if (is_placed(id)) return false;
    order.push_back(id);
    size += window_.at(id).size;
    return true;
  };
  for (const VariableId id : leaving) place(id);
  const int gone = size;
  const auto first_touched = std::stable_partition(factors_.begin(), factors_.end(), [&](const Factor& factor) {
    return std::none_of(factor.variables.begin(), factor.variables.end(), is_placed);
  });
  std::vector<Factor> touched(std::make_move_iterator(first_touched), std::make_move_iterator(factors_.end()));
  factors_.erase(first_touched, factors_.end());

  Factor marginal{&kMarginal, {}, 0, {}, {}};
  for (const Factor& factor : touched) {
    for (const VariableId id : factor.variables) {
      if (!place(id)) continue;
      marginal.variables.push_back(id);
      marginal.data.insert(marginal.data.end(), window_.at(id).values.begin(),
                           window_.at(id).values.begin() + window_.at(id).size);
    }
  }
  if (const int kept = size - gone; kept > 0) {
    Linearization linearization(touched, window_);
    linearization.evaluate(true);
    NormalEquations equations(linearization, window_, order);
    equations.assemble();
    const Eigen::MatrixXd information = equations.information();
    const Eigen::VectorXd& gradient = equations.gradient();
    const Eigen::MatrixXd gain =
        solve_symmetric(information.topLeftCorner(gone, gone), information.topRightCorner(gone, kept));
    const Eigen::MatrixXd reduced =
        information.bottomRightCorner(kept, kept) - information.bottomLeftCorner(kept, gone).lazyProduct(gain);
    const RowMatrix root = square_root(reduced);
    const Eigen::VectorXd offset = root.lazyProduct(
        solve_symmetric(reduced, gradient.tail(kept) - gain.transpose().lazyProduct(gradient.head(gone))));
    marginal.residual_count = kept;
    marginal.data.insert(marginal.data.end(), offset.data(), offset.data() + kept);
    marginal.data.insert(marginal.data.end(), root.data(), root.data() + root.size());
    factors_.push_back(std::move(marginal));
  }

  for (const VariableId id : leaving) {
    auto variable = window_.extract(id);
    if (keep_history_) past_variables_.insert(std::move(variable));
  }
  for (Factor& factor : touched) {
    if (keep_history_ && factor.kind != &kMarginal) past_factors_.push_back(std::move(factor));
  }
}

SolveSummary FactorGraph::solve(const SolveOptions& options) {
  // Setting Ceres up takes longer than solving a window does. It pays where loops call for a better order.
  constexpr double kMostWork = 2e6;
  Linearization linearization(factors_, window_);
  const std::vector<VariableId> order = elimination_order(factors_, window_);
  NormalEquations equations(linearization, window_, order);
  if (equations.work() <= kMostWork) return solve_by_gauss_newton(linearization, equations, window_, order, options);
  SolveSummary summary = solve_by_ceres(linearization, window_, options);
  if (!options.covariance_of.empty()) summary.covariance = joint_covariance(options.covariance_of);
  return summary;
}

Eigen::MatrixXd FactorGraph::joint_covariance(const std::vector<VariableId>& ids) const {
  Linearization linearization(factors_, window_);
  linearization.evaluate(true);
  NormalEquations equations(linearization, window_, elimination_order(factors_, window_));
  equations.assemble();
  equations.factorize();
  return equations.covariance(ids);
}

FactorGraph FactorGraph::smoothed(const SolveOptions& options) const {
  if (!keep_history_) throw std::logic_error("smoothing needs a graph that keeps its history");
  FactorGraph whole;
  whole.next_id_ = next_id_;
  whole.window_ = past_variables_;
  whole.window_.insert(window_.begin(), window_.end());
  whole.factors_ = past_factors_;
  std::copy_if(factors_.begin(), factors_.end(), std::back_inserter(whole.factors_),
               [](const Factor& factor) { return factor.kind != &kMarginal; });
  whole.solve(options);
  return whole;
}

}  // namespace cairn
