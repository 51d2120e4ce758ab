#include "engine/graph/normal_equations.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// Added to the diagonal, so that a direction without information is vague instead of singular.
constexpr double kDiagonalShift = 1e-9;

double inner_product(const double* a, const double* b, int count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

}  // namespace

NormalEquations::NormalEquations(const Linearization& linearization, const std::map<VariableId, Variable>& variables,
                                 const std::vector<VariableId>& order)
    : linearization_(linearization) {
  for (const VariableId id : order) {
    const int count = variables.at(id).size;
    columns_[id] = {size(), count};
    rows_.insert(rows_.end(), count, {size(), 0});
  }
  for (const Evaluation& result : linearization.results()) {
    const auto start = static_cast<std::ptrdiff_t>(jacobian_columns_.size());
    int least = size();
    for (const VariableId id : result.factor->variables) {
      const auto [first, count] = columns_.at(id);
      least = std::min(least, first);
      for (int i = 0; i < count; ++i) jacobian_columns_.push_back(first + i);
    }
    for (auto row = jacobian_columns_.begin() + start; row != jacobian_columns_.end(); ++row)
      rows_[*row].first_column = std::min(rows_[*row].first_column, least);
  }
  for (int i = 0; i < size(); ++i) {
    rows_[i].origin = entry_count_ - rows_[i].first_column;
    entry_count_ = rows_[i].origin + i + 1;
  }
  products_.resize(size());
}

double NormalEquations::work() const {
  // Each column costs a product for each pair of the later rows that reach it.
  std::vector<int> starting(size());
  for (const Row& row : rows_) ++starting[row.first_column];
  double reaching = 0;
  double sum = 0;
  for (const int count : starting) {
    reaching += count - 1;
    sum += reaching * (reaching + 1) / 2;
  }
  return sum;
}

void NormalEquations::assemble() {
  entries_.assign(entry_count_, 0);
  gradient_.setZero(size());
  const int* columns = jacobian_columns_.data();
  for (const Evaluation& result : linearization_.results()) {
    add(result, columns);
    columns += jacobian_of(result).cols();
  }
  for (int i = 0; i < size(); ++i) entries_[rows_[i].origin + i] += kDiagonalShift;
}

void NormalEquations::add(const Evaluation& result, const int* columns) {
  const auto count = static_cast<int>(jacobian_of(result).cols());
  const double weight = result.factor->loss.slope(squared_norm(result));
  double* products = products_.data();
  for (int a = 0; a < count; ++a) {
    std::fill_n(products, a + 1, 0);
    const double* slopes = result.jacobian;
    for (int row = 0; row < result.factor->residual_count; ++row, slopes += count) {
      const double weighted = weight * slopes[a];
      if (weighted == 0) continue;
      gradient_[columns[a]] += weighted * result.residuals[row];
#pragma omp simd
      for (int b = 0; b <= a; ++b) products[b] += weighted * slopes[b];
    }
    for (int b = 0; b <= a; ++b)
      entries_[rows_[std::max(columns[a], columns[b])].origin + std::min(columns[a], columns[b])] += products[b];
  }
}

Eigen::MatrixXd NormalEquations::information() const {
  Eigen::MatrixXd whole = Eigen::MatrixXd::Zero(size(), size());
  for (int i = 0; i < size(); ++i) {
    for (int j = rows_[i].first_column; j <= i; ++j) whole(i, j) = whole(j, i) = entries_[rows_[i].origin + j];
  }
  return whole;
}

/// The diagonal is left holding the inverse of D.
void NormalEquations::factorize() {
  double* scaled = products_.data();  // The present row of L, times D.
  for (int i = 0; i < size(); ++i) {
    const auto [first, origin] = rows_[i];
    double pivot = entries_[origin + i];
    for (int j = first; j < i; ++j) {
      const int from = std::max(first, rows_[j].first_column);
      scaled[j] = entries_[origin + j] - inner_product(scaled + from, &entries_[rows_[j].origin + from], j - from);
      entries_[origin + j] = scaled[j] * entries_[rows_[j].origin + j];
      pivot -= scaled[j] * entries_[origin + j];
    }
    // Where nothing constrains a direction, all that is left of its pivot is rounding, of either sign.
    constexpr double kRounding = 1e-15;
    entries_[origin + i] = 1 / std::max(pivot, kRounding * entries_[origin + i]);
  }
}

Eigen::VectorXd NormalEquations::solve(Eigen::VectorXd right_side) const {
  double* x = right_side.data();
  int start = 0;
  while (start < size() && x[start] == 0) ++start;
  for (int i = start; i < size(); ++i) {
    const int from = std::max(start, rows_[i].first_column);
    x[i] -= inner_product(&entries_[rows_[i].origin + from], x + from, i - from);
  }
  for (int i = start; i < size(); ++i) x[i] *= entries_[rows_[i].origin + i];
  for (int i = size() - 1; i > 0; --i) {
    const int first = rows_[i].first_column;
    const double* row = &entries_[rows_[i].origin + first];
    const double known = x[i];
#pragma omp simd
    for (int j = first; j < i; ++j) x[j] -= known * row[j - first];
  }
  return right_side;
}

Eigen::MatrixXd NormalEquations::covariance(const std::vector<VariableId>& ids) const {
  std::vector<int> wanted;
  for (const VariableId id : ids) {
    for (int i = 0; i < columns_.at(id).count; ++i) wanted.push_back(columns_.at(id).first + i);
  }
  const auto count = static_cast<Eigen::Index>(wanted.size());
  Eigen::MatrixXd block(count, count);
  for (Eigen::Index column = 0; column < count; ++column) {
    const Eigen::VectorXd whole = solve(Eigen::VectorXd::Unit(size(), wanted[column]));
    for (Eigen::Index row = 0; row < count; ++row) block(row, column) = whole[wanted[row]];
  }
  return block;
}

std::vector<VariableId> elimination_order(const std::vector<Factor>& factors,
                                          const std::map<VariableId, Variable>& variables) {
  std::vector<std::pair<VariableId, VariableId>> waits;  // Each variable, and the one that it waits for.
  waits.reserve(variables.size());
  for (const auto& [id, variable] : variables) waits.emplace_back(id, id);
  for (const Factor& factor : factors) {
    const VariableId newest = *std::max_element(factor.variables.begin(), factor.variables.end());
    for (const VariableId id : factor.variables) {
      VariableId& awaited = std::lower_bound(waits.begin(), waits.end(), std::pair(id, id))->second;
      awaited = std::max(awaited, newest);
    }
  }
  // Of those that wait for the same one, the oldest has the widest row, and goes last.
  std::sort(waits.begin(), waits.end(),
            [](const auto& a, const auto& b) { return std::pair(a.second, b.first) < std::pair(b.second, a.first); });
  std::vector<VariableId> order;
  order.reserve(waits.size());
  for (const auto& [id, awaited] : waits) order.push_back(id);
  return order;
}

}  // namespace cairn
