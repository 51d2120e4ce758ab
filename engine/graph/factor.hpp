#pragma once

#include <cstdint>
#include <vector>

namespace cairn {

using VariableId = std::int64_t;

/// A point in a vector space, which is what lets a marginal be linear. A rotation is kept as a rotation vector from a
/// fixed anchor.
struct Variable {
  int size;                    ///< Degrees of freedom.
  std::vector<double> values;  ///< Those, then any constants, such as the anchor.
};

struct Loss {
  enum class Kind { squared, huber, cauchy };
  Kind kind = Kind::squared;
  double scale = 1;  ///< In standard deviations.

  /// What a factor adds to chi-squared, and how fast that grows, at a squared residual.
  double value(double squared) const;
  double slope(double squared) const;
};

struct Factor;

/// The variables of one factor, in its order.
struct Arguments {
  const Variable* const* first;
  std::size_t count;

  std::size_t size() const { return count; }
  const Variable* const* begin() const { return first; }
  const Variable* const* end() const { return first + count; }
  const Variable* operator[](std::size_t i) const { return first[i]; }
};

/// Where one factor's result goes. Residuals are in standard deviations.
struct Evaluation {
  const Factor* factor;
  Arguments variables;
  double* residuals;
  double* jacobian;  ///< Row by row, with the variables' columns side by side.
};

/// Evaluates all the factors of one kind in one call, which may be one kernel launch.
class FactorKind {
 public:
  virtual ~FactorKind() = default;
  virtual void evaluate(const std::vector<Evaluation>& batch, bool with_jacobians) const = 0;
};

struct Factor {
  const FactorKind* kind;  ///< It must outlive the graph.
  std::vector<VariableId> variables;
  int residual_count;
  std::vector<double> data;  ///< The measurement, as its kind lays it out.
  Loss loss;
};

}  // namespace cairn
