// These only bound the work, by leaving out what could not matter. Those without a unit in their name are in nats.
#pragma once

#include <cstddef>

namespace cairn::fusion {

inline constexpr std::size_t kMostPlaces = 32;       // That dense views are matched for.
inline constexpr std::size_t kMostHypotheses = 128;  // With their branches.
inline constexpr double kFarBehind = 15;             // It is then no better off than if it were proposed afresh.
inline constexpr double kNotableChange = 7;          // In the evidence of views from one spot.
inline constexpr double kPoorFit = 10;               // A slip could then be paid for.
inline constexpr double kSearchEverywhere =
    9;                                       // The lead over "somewhere else" below which an ordinary match could win,
inline constexpr double kSearchInTurn = 28;  // and below which a very good one could.
inline constexpr double kStaleMetres = 5;    // A view from so far back is not carried along.

}  // namespace cairn::fusion
