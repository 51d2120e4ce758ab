// The two ways in which a factor graph is solved. Each moves the variables that the linearization follows.
#pragma once

#include "engine/graph/factor_graph.hpp"
#include "engine/graph/normal_equations.hpp"

namespace cairn {

/// `equations` has the variables in that order.
SolveSummary solve_by_gauss_newton(Linearization& linearization, NormalEquations& equations,
                                   std::map<VariableId, Variable>& variables, const std::vector<VariableId>& order,
                                   const SolveOptions& options);

/// Sparse Levenberg-Marquardt. It gives no covariance.
SolveSummary solve_by_ceres(Linearization& linearization, std::map<VariableId, Variable>& variables,
                            const SolveOptions& options);

}  // namespace cairn
