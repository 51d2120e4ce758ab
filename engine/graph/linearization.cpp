#include "engine/graph/linearization.hpp"

namespace cairn {

double Loss::value(double squared) const {
  const double knee = scale * scale;
  if (kind == Kind::cauchy) return knee * std::log1p(squared / knee);
  return kind == Kind::huber && squared > knee ? 2 * scale * std::sqrt(squared) - knee : squared;
}

double Loss::slope(double squared) const {
  const double ratio = squared / (scale * scale);
  if (kind == Kind::cauchy) return 1 / (1 + ratio);
  return kind == Kind::huber && ratio > 1 ? 1 / std::sqrt(ratio) : 1;
}

double squared_norm(const Evaluation& evaluation) {
  return Eigen::VectorXd::Map(evaluation.residuals, evaluation.factor->residual_count).squaredNorm();
}

Eigen::Map<RowMatrix> jacobian_of(const Evaluation& evaluation) {
  int columns = 0;
  for (const Variable* variable : evaluation.variables) columns += variable->size;
  return {evaluation.jacobian, evaluation.factor->residual_count, columns};
}

Linearization::Linearization(const std::vector<Factor>& factors, const std::map<VariableId, Variable>& variables) {
  for (const Factor& factor : factors) {
    for (const VariableId id : factor.variables) arguments_.push_back(&variables.at(id));
  }
  std::size_t size = 0;
  const Variable* const* first = arguments_.data();
  results_.reserve(factors.size());
  for (const Factor& factor : factors) {
    results_.push_back({&factor, {first, factor.variables.size()}, nullptr, nullptr});
    const Evaluation& result = results_.back();
    first = result.variables.end();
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

double Linearization::chi2() const {
  double sum = 0;
  for (const Evaluation& result : results_) sum += result.factor->loss.value(squared_norm(result));
  return sum;
}

}  // namespace cairn
