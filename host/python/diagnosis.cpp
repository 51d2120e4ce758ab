// What a drive has shown of the set-up.
#include "host/python/bindings.hpp"
#include "host/report/check_text.hpp"

#include <nanobind/stl/pair.h>

namespace cairn::python {

void bind_diagnosis(nb::module_& module) {
  nb::class_<Finding>(module, "Finding", "Something that is worth mending.")
      .def_ro("kind", &Finding::kind)
      .def_ro("lidar", &Finding::lidar)
      .def_ro("what", &Finding::what)
      .def_ro("advice", &Finding::advice)
      .def_ro("confidence", &Finding::confidence)
      .def_prop_ro(
          "settings", [](const Finding& finding) { return std::map(finding.settings.begin(), finding.settings.end()); },
          "That would mend it, as Options takes them.")
      .def("__str__", &Finding::text);
  nb::class_<Diagnosis>(module, "Diagnosis", "As `cairn check` gives it.")
      .def_ro("findings", &Diagnosis::findings, nb::rv_policy::copy)
      .def("json", &check_json)
      .def("__str__", &check_text);
}

}  // namespace cairn::python
