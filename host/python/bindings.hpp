// What the parts of the Python module share.
#pragma once

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include <mutex>

#include "engine/object_map.hpp"
#include "engine/options.hpp"
#include "host/python/arrays.hpp"

namespace cairn::python {

namespace nb = nanobind;
using nb::literals::operator""_a;
using Path = std::filesystem::path;
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

void bind_data(nb::module_& module);
void bind_diagnosis(nb::module_& module);
void bind_localizer(nb::module_& module);
void bind_methods(nb::module_& module);
void bind_point_maps(nb::module_& module);
void bind_robot(nb::module_& module);
void bind_ros(nb::module_& module);
void bind_sensing(nb::module_& module);

/// Raises a UserWarning, from any thread that may wait for the GIL.
void warn(const std::string& message);

/// `positions` has two or three columns. A yaw that is NaN is unknown.
std::vector<Object> objects_from(const std::vector<std::string>& labels, const Doubles& positions,
                                 const std::optional<Doubles>& yaws);

/// Lets Python threads share something that is for one thread at a time. Call it without the GIL.
template <class Inner>
class Shared {
 public:
  template <class... Arguments>
  explicit Shared(Arguments&&... arguments) : inner_(std::forward<Arguments>(arguments)...) {}
  Shared(const Shared&) = delete;
  Shared(Shared&&) = delete;

  /// Holds the lock to the end of the expression.
  struct Access {
    std::unique_lock<std::mutex> lock;
    Inner* inner;
    Inner* operator->() const { return inner; }
  };
  Access operator->() { return {std::unique_lock(mutex_), &inner_}; }

 private:
  std::mutex mutex_;
  Inner inner_;
};

/// Collects what background threads have to say, since they must never wait for the GIL.
class Mailbox {
 public:
  void post(const std::string& message) {
    constexpr std::size_t kMaxWaiting = 100;
    if (messages_->size() < kMaxWaiting) messages_->push_back(message);
  }
  std::vector<std::string> take() {
    std::vector<std::string> taken;
    messages_->swap(taken);
    return taken;
  }

 private:
  Shared<std::vector<std::string>> messages_;
};

}  // namespace cairn::python
