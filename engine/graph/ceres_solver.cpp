#include <ceres/cost_function.h>
#include <ceres/evaluation_callback.h>
#include <ceres/loss_function.h>
#include <ceres/problem.h>
#include <ceres/solver.h>

#include <utility>

#include "engine/graph/solvers.hpp"

namespace cairn {
namespace {

/// Ceres announces each new point before it asks for any factor, which is when all are evaluated together.
class BatchEvaluator : public ceres::EvaluationCallback {
 public:
  explicit BatchEvaluator(Linearization& linearization) : linearization_(linearization) {}
  void PrepareForEvaluation(bool /*with_jacobians*/, bool new_point) override {
    // Most trial points are accepted, and one pass over the factors is one trip to a GPU less than two.
    if (std::exchange(has_evaluated_, true) && !new_point) return;
    // Ceres is not safe to unwind through. With stale results it soon gives up.
    try {
      if (!failure_) linearization_.evaluate(true);
    } catch (...) {
      failure_ = std::current_exception();
    }
  }
  void rethrow() const {
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  Linearization& linearization_;
  bool has_evaluated_ = false;
  std::exception_ptr failure_;
};

class ReadyResult : public ceres::CostFunction {
 public:
  explicit ReadyResult(const Evaluation& result) : result_(result) {
    set_num_residuals(result.factor->residual_count);
    for (const Variable* variable : result.variables) mutable_parameter_block_sizes()->push_back(variable->size);
  }

  bool Evaluate(const double* const* /*values*/, double* residuals, double** jacobians) const override {
    std::copy_n(result_.residuals, num_residuals(), residuals);
    for (int i = 0, column = 0; jacobians != nullptr && i < static_cast<int>(result_.variables.size()); ++i) {
      const int size = result_.variables[i]->size;
      if (jacobians[i] != nullptr) {
        Eigen::Map<RowMatrix>(jacobians[i], num_residuals(), size) = jacobian_of(result_).middleCols(column, size);
      }
      column += size;
    }
    return true;
  }

 private:
  const Evaluation& result_;
};

ceres::LossFunction* new_loss(const Loss& loss) {
  if (loss.kind == Loss::Kind::huber) return new ceres::HuberLoss(loss.scale);
  return loss.kind == Loss::Kind::cauchy ? new ceres::CauchyLoss(loss.scale) : nullptr;
}

}  // namespace

SolveSummary solve_by_ceres(Linearization& linearization, std::map<VariableId, Variable>& variables,
                            const SolveOptions& options) {
  BatchEvaluator evaluator(linearization);
  ceres::Problem::Options problem_options;
  problem_options.evaluation_callback = &evaluator;
  ceres::Problem problem(problem_options);
  for (const Evaluation& result : linearization.results()) {
    std::vector<double*> blocks;
    for (const VariableId id : result.factor->variables) blocks.push_back(variables.at(id).values.data());
    problem.AddResidualBlock(new ReadyResult(result), new_loss(result.factor->loss), blocks);
  }
  ceres::Solver::Options solver;
  solver.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  solver.max_num_iterations = options.max_iterations;
  solver.function_tolerance = options.tolerance;
  solver.parameter_tolerance = 0;             // It is relative to the values, which may be UTM coordinates.
  solver.initial_trust_region_radius = 1e12;  // Pose graphs are long chains, which any damping slows to a crawl.
  solver.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  ceres::Solve(solver, &problem, &summary);
  evaluator.rethrow();
  return {2 * summary.initial_cost, 2 * summary.final_cost, static_cast<int>(summary.iterations.size()) - 1,
          summary.termination_type == ceres::CONVERGENCE};
}

}  // namespace cairn
