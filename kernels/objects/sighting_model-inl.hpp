// What a sighting says of a pose, written once for floats, doubles and vectors. A template keeps the instruction set
// that it was defined under, so this has no guard, and is included inside a namespace for each. That namespace supplies
// `select`, `both`, `any` and `root`.

/// exp(-x) for x from 0 to 10, to seven digits.
template <class Real>
CAIRN_HOST_DEVICE Real decay(const Real& x) {
  constexpr double kMiddle = 0.7316156289466418;  // exp(-5 / 16)
  const Real t = (Real(5) - x) * Real(1.0 / 16);
  const Real t2 = t * t;
  const auto pair = [&](double first, double second)
                        CAIRN_LANES_ATTR { return Real(kMiddle / first) + t * Real(kMiddle / second); };
  const Real sixteenth = pair(1, 1) + t2 * pair(2, 6) + t2 * t2 * (pair(24, 120) + t2 * pair(720, 5040));
  const Real quarter = (sixteenth * sixteenth) * (sixteenth * sixteenth);
  return (quarter * quarter) * (quarter * quarter);
}

template <class Real>
struct Candidate {
  Real ratio, x, y, id;  ///< The way to it. A ratio of 0 is no candidate.
};

/// Weighs a sighting against the mapped objects around it. It is one of them, or one that has moved, or new. Ratios are
/// of its likelihood here to that at a random place.
template <class Real>
class Explainer {
 public:
  using Flag = decltype(Real(0) < Real(0));

  /// The covariance is that of the sighting's place, with its own noise.
  template <class Wide>
  CAIRN_HOST_DEVICE Explainer(const SightingTerms& terms, const Wide& xx, const Wide& xy, const Wide& yy)
      : unmapped(terms.novel), terms_(terms) {
    const Real density(terms.density);
    const Real trace(xx + yy);
    const Real per_root = Real(1) / root(Real(xx * yy - xy * xy));
    is_sharp = both(Real(M_PI) * density < per_root, trace * density < Real(10));
    half_xx_ = Real(yy) * per_root * per_root * Real(0.5);
    half_yy_ = Real(xx) * per_root * per_root * Real(0.5);
    minus_xy_ = Real(xy) * per_root * per_root;
    // What has moved is taken to have gone about a third of the usual gap between objects.
    const Real twice_moved_variance = Real(0.2) / density + trace;
    moved_rate_ = Real(1) / twice_moved_variance;
    same_weight_ = Real(terms.unmoved * M_1_PI / 2) / density * per_root;
    moved_weight_ = Real(terms.moved * M_1_PI) / density * moved_rate_;
    const Real moved_reach = Real(3.125) * twice_moved_variance;
    squared_reach = select(moved_reach < Real(9) * trace, Real(9) * trace, moved_reach);
    unmapped = select(is_sharp, unmapped, Real(1));
  }

  /// `x` and `y` are the way to the object.
  CAIRN_HOST_DEVICE void add(const MappedObject& object, const Real& x, const Real& y, const Flag& applies) {
    const Real squared = x * x + y * y;
    const Flag is_near = both(applies, squared < squared_reach);
    if (!any(is_near)) return;
    unmapped = unmapped + select(is_near, moved_weight_ * decay(squared * moved_rate_), Real(0));
    const Real exponent = half_xx_ * x * x + half_yy_ * y * y - minus_xy_ * x * y;
    const Flag fits = both(is_near, exponent < Real(10));
    if (!any(fits) || object.size < terms_.least_size || object.size > terms_.most_size) return;
    Candidate<Real> rest{select(fits, same_weight_ * decay(exponent), Real(0)), x, y, Real(object.id)};
    CAIRN_UNROLL
    for (Candidate<Real>& kept : candidates) {
      const Flag is_better = kept.ratio < rest.ratio;
      const auto order = [&](Real& first, Real& second) CAIRN_LANES_ATTR {
        const Real before = first;
        first = select(is_better, second, first);
        second = select(is_better, before, second);
      };
      order(kept.ratio, rest.ratio);
      order(kept.x, rest.x);
      order(kept.y, rest.y);
      order(kept.id, rest.id);
    }
  }

  Flag is_sharp{};  ///< Otherwise there are too many candidates to list, and the sighting says nothing.
  Real squared_reach{};
  Real unmapped;
  Candidate<Real> candidates[kCandidates]{};  ///< The likeliest first.

 private:
  const SightingTerms& terms_;
  Real half_xx_{}, half_yy_{}, minus_xy_{};  ///< Of the information.
  Real same_weight_{}, moved_weight_{}, moved_rate_{};
};

/// Where a reading puts a sighting, and the Kalman update for finding it elsewhere.
template <class Real>
class Placement {
 public:
  CAIRN_HOST_DEVICE Placement(const Reading<Real>& robot, const ViewSighting& sighting) : robot_(robot) {
    const Real arm_x = robot.cos * Real(sighting.x) - robot.sin * Real(sighting.y);
    const Real arm_y = robot.sin * Real(sighting.x) + robot.cos * Real(sighting.y);
    x = robot.x + arm_x;
    y = robot.y + arm_y;
    with_x_ = {robot.xx - arm_y * robot.x_yaw, robot.xy - arm_y * robot.y_yaw, robot.x_yaw - arm_y * robot.yaw_yaw};
    with_y_ = {robot.xy + arm_x * robot.x_yaw, robot.yy + arm_x * robot.y_yaw, robot.y_yaw + arm_x * robot.yaw_yaw};
    xx = with_x_.x - arm_y * with_x_.yaw + Real(sighting.terms.variance);
    xy = with_y_.x - arm_y * with_y_.yaw;
    yy = with_y_.y + arm_x * with_y_.yaw + Real(sighting.terms.variance);
  }

  /// The sighting is, on average, `to_x` and `to_y` from its mapped object, and has one with the chance `matched`.
  CAIRN_HOST_DEVICE Reading<Real> found(const Real& to_x, const Real& to_y, const Real& matched,
                                        const Real& weight) const {
    const Real scale = Real(1) / (xx * yy - xy * xy);
    const Column gain_x = mixed(with_x_, with_y_, scale * yy, Real(0) - scale * xy);
    const Column gain_y = mixed(with_x_, with_y_, Real(0) - scale * xy, scale * xx);
    const Column shift = mixed(gain_x, gain_y, to_x, to_y);
    const Real share = matched * matched;
    const Column less_x = mixed(gain_x, gain_y, share * with_x_.x, share * with_y_.x);
    const Column less_y = mixed(gain_x, gain_y, share * with_x_.y, share * with_y_.y);
    // The tangent of half the turn, by its series, gives a true rotation with no sine.
    const Real square = shift.yaw * shift.yaw;
    const Real tangent = shift.yaw * (Real(0.5) + square * (Real(1.0 / 24) + square * Real(1.0 / 240)));
    const Real norm = Real(2) / (Real(1) + tangent * tangent);
    const Real cos = norm - Real(1);
    const Real sin = norm * tangent;
    return {robot_.x + shift.x,
            robot_.y + shift.y,
            robot_.cos * cos - robot_.sin * sin,
            robot_.sin * cos + robot_.cos * sin,
            robot_.xx - less_x.x,
            robot_.xy - less_x.y,
            robot_.x_yaw - less_x.yaw,
            robot_.yy - less_y.y,
            robot_.y_yaw - less_y.yaw,
            robot_.yaw_yaw - share * (gain_x.yaw * with_x_.yaw + gain_y.yaw * with_y_.yaw),
            robot_.weight * weight,
            robot_.matches + matched};
  }

  Real x{}, y{};
  Real xx{}, xy{}, yy{};  ///< With the sighting's own noise.

 private:
  struct Column {
    Real x, y, yaw;
  };

  static CAIRN_HOST_DEVICE Column mixed(const Column& a, const Column& b, const Real& of_a, const Real& of_b) {
    return {of_a * a.x + of_b * b.x, of_a * a.y + of_b * b.y, of_a * a.yaw + of_b * b.yaw};
  }

  const Reading<Real>& robot_;
  Column with_x_{}, with_y_{};  ///< The pose's covariance with the place.
};

/// One thing that a sighting may be, as `Placement::found` takes it. A weight of 0 is none.
template <class Real>
struct Branch {
  Real to_x, to_y, matched, weight;
};

/// The first of a sighting's branches is that it is unmapped, and the others are its candidates. Where the pose is so
/// sure that a match makes little difference, all are taken together in the first.
template <class Real>
class Branches {
 public:
  /// `trace` is that of the covariance that `found` was given.
  CAIRN_HOST_DEVICE Branches(const Explainer<Real>& found, const SightingTerms& terms, const Real& trace) {
    Real mapped(0);
    Real to_x(0);
    Real to_y(0);
    CAIRN_UNROLL
    for (const Candidate<Real>& candidate : found.candidates) {
      mapped = mapped + candidate.ratio;
      to_x = to_x + candidate.ratio * candidate.x;
      to_y = to_y + candidate.ratio * candidate.y;
    }
    const Real most = Real(terms.most_odds) * found.unmapped;
    const Real ratio = found.unmapped + select(most < mapped, most, mapped);
    const Real per_total = Real(1) / (found.unmapped + mapped);
    const auto is_sure = trace < Real(4 * terms.variance);
    const Real merged = select(is_sure, per_total, Real(0));
    first = {merged * to_x, merged * to_y, merged * mapped, select(is_sure, ratio, ratio * per_total * found.unmapped)};
    per_ratio_ = select(is_sure, Real(0), ratio * per_total);
  }

  CAIRN_HOST_DEVICE Branch<Real> of(const Candidate<Real>& candidate) const {
    return {candidate.x, candidate.y, Real(1), per_ratio_ * candidate.ratio};
  }

  Branch<Real> first{};

 private:
  Real per_ratio_{};
};
