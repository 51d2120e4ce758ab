#include "engine/graph/linearization.hpp"

namespace cairn {
namespace {

/// The loss's slope at a squared residual.
double weight_of(const Loss& loss, double squared) {
  const double ratio = squared / (loss.scale * loss.scale);
  if (loss.kind == Loss::Kind::cauchy) return 1 / (1 + ratio);
  return loss.kind == Loss::Kind::huber && ratio > 1 ? 1 / std::sqrt(ratio) : 1;
}

}  // namespace

Eigen::Map<RowMatrix> jacobian_of(const Evaluation& evaluation) {
  int columns = 0;
  for (const Variable* variable : evaluation.variables) columns += variable->size;
  return {evaluation.jacobian, evaluation.factor->residual_count, columns};
}

Linearization::Linearization(const std::vector<Factor>& factors, const std::map<VariableId, Variable>& variables) {
  std::size_t size = 0;
  results_.reserve(factors.size());
  for (const Factor& factor : factors) {
    Evaluation& result = results_.emplace_back(Evaluation{&factor, {}, nullptr, nullptr});
    for (const VariableId id : factor.variables) result.variables.push_back(&variables.at(id));
    size += factor.residual_count + jacobian_of(result).size();
  }
  storage_.resize(size);
  double* next = storage_.data();
  for (Evaluation& result : results_) {
    result.residuals = next;
    result.jacobian = next + result.factor->residual_count;
    next = result.jacobian + jacobian_of(result).size();
    batches_[result.factor->kind].push_back(result);
  }
}

void Linearization::evaluate(bool with_jacobians) {
  for (const auto& [kind, batch] : batches_) kind->evaluate(batch, with_jacobians);
}

Linearization::NormalEquations Linearization::normal_equations(const std::map<VariableId, int>& columns,
                                                               int size) const {
  NormalEquations equations{Eigen::SparseMatrix<double>(size, size), Eigen::VectorXd::Zero(size)};
  std::vector<Eigen::Triplet<double>> entries;
  entries.reserve(2 * storage_.size());
  std::vector<int> places;
  for (const Evaluation& result : results_) {
    places.clear();
    for (std::size_t i = 0; i < result.variables.size(); ++i) {
      const int first = columns.at(result.factor->variables[i]);
      for (int j = 0; j < result.variables[i]->size; ++j) places.push_back(first + j);
    }
    const Eigen::Map<const Eigen::VectorXd> residuals(result.residuals, result.factor->residual_count);
    const double weight = weight_of(result.factor->loss, residuals.squaredNorm());
    const Eigen::Map<RowMatrix> jacobian = jacobian_of(result);
    for (Eigen::Index a = 0; a < jacobian.cols(); ++a) {
      equations.gradient[places[a]] += weight * jacobian.col(a).dot(residuals);
      for (Eigen::Index b = 0; b <= a; ++b) {
        entries.emplace_back(std::max(places[a], places[b]), std::min(places[a], places[b]),
                             weight * jacobian.col(a).dot(jacobian.col(b)));
      }
    }
  }
  equations.information.setFromTriplets(entries.begin(), entries.end());
  return equations;
}

}  // namespace cairn
