#pragma once

#include <algorithm>
#include <vector>

#include "engine/constants.hpp"

namespace cairn::fusion {

/// For each source, the log odds that it is a guide to where the robot is, by its evidence at the place that is
/// believed in. One that is no guide is set aside, and has no weight until it fits again.
class Reliability {
 public:
  void add_source() { sources_.emplace_back(); }
  void remove_source(std::ptrdiff_t source) { sources_.erase(sources_.begin() + source); }
  bool is_set_aside(std::size_t source) const { return sources_[source].is_set_aside; }

  /// `evidence` is in nats. A misfit is the source's fault only while another source fits. Otherwise it is the place's.
  void add(std::size_t source, double evidence, double probability) {
    Entry& own = sources_[source];
    const auto vouches = [&](const Entry& other) { return &other != &own && !other.is_set_aside && other.recent > 1; };
    own.recent = std::clamp(own.recent + evidence, -model::kSurestOfSource / 2, model::kSurestOfSource / 2);
    if (evidence > 0 || std::any_of(sources_.begin(), sources_.end(), vouches)) own.add(probability * evidence);
  }

  /// While the place is not known, a source that was set aside slowly gets another chance to find it.
  void drive(double metres, bool is_place_known) {
    for (Entry& source : sources_) {
      source.recent *= std::exp(-metres / model::kNoiseMemoryMetres);
      if (!is_place_known && source.is_set_aside) source.add(model::kSurestOfSource * metres / model::kRevisitMetres);
    }
  }

 private:
  struct Entry {
    void add(double nats) {
      log_odds = std::clamp(log_odds + nats, -model::kSurestOfSource, model::kSurestOfSource);
      // It takes as much to come back as to be set aside, so that it does not flicker.
      is_set_aside = log_odds < (is_set_aside ? -1 : 1) * std::log(model::kUseless);
    }

    double log_odds = -std::log(model::kUseless);
    double recent = 0;  ///< Its evidence over the last metres.
    bool is_set_aside = false;
  };

  std::vector<Entry> sources_;
};

}  // namespace cairn::fusion
