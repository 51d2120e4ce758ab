#include <cmath>
#include <utility>

#include "engine/graph/solvers.hpp"

namespace cairn {
namespace {

/// Moves the variables on trial. Unless that is accepted they go back, as when a factor's GPU fails.
class Trial {
 public:
  Trial(std::map<VariableId, Variable>& variables, const std::vector<VariableId>& order, const Eigen::VectorXd& step) {
    before_.reserve(step.size());
    const double* change = step.data();
    for (const VariableId id : order) {
      Variable& variable = variables.at(id);
      for (int i = 0; i < variable.size; ++i) {
        before_.emplace_back(&variable.values[i], variable.values[i]);
        variable.values[i] += *change++;
      }
    }
  }
  Trial(const Trial&) = delete;
  Trial& operator=(const Trial&) = delete;
  ~Trial() {
    for (const auto& [value, old] : before_) *value = old;
  }

  void accept() { before_.clear(); }

 private:
  std::vector<std::pair<double*, double>> before_;
};

}  // namespace

/// A step that does not lower the cost is shortened, which needs no new factorization. Each evaluation may be a trip to
/// a GPU, so a step that promises too little is not tried, and the covariance comes from the factor at hand.
SolveSummary solve_by_gauss_newton(Linearization& linearization, NormalEquations& equations,
                                   std::map<VariableId, Variable>& variables, const std::vector<VariableId>& order,
                                   const SolveOptions& options) {
  constexpr double kShortening = 0.25;
  linearization.evaluate(true);
  SolveSummary summary;
  summary.chi2 = summary.initial_chi2 = linearization.chi2();
  const auto factorize = [&] {
    equations.assemble();
    equations.factorize();
  };
  Eigen::VectorXd step;
  bool has_moved = true;
  while (!summary.converged && summary.iterations < options.max_iterations) {
    if (std::exchange(has_moved, false)) {
      factorize();
      step = -equations.solve(equations.gradient());
    }
    const double promised = -equations.gradient().dot(step);
    if (!std::isfinite(promised)) break;
    summary.converged = promised <= options.tolerance * summary.chi2;
    if (summary.converged) break;
    ++summary.iterations;
    Trial trial(variables, order, step);
    linearization.evaluate(true);
    const double chi2 = linearization.chi2();
    has_moved = chi2 < summary.chi2;
    if (has_moved) {
      trial.accept();
      summary.converged = summary.chi2 - chi2 <= options.tolerance * summary.chi2;
      summary.chi2 = chi2;
    } else {
      step *= kShortening;
    }
  }
  if (options.covariance_of.empty()) return summary;
  if (has_moved) factorize();
  summary.covariance = equations.covariance(options.covariance_of);
  return summary;
}

}  // namespace cairn
