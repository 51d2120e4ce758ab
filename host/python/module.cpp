#include "host/io/config_file.hpp"
#include "host/python/bindings.hpp"

namespace cairn::python {
namespace {

using Settings = std::map<std::string, std::variant<bool, double, std::string>>;

LocalizerOptions make_options(const Settings& settings, const std::optional<Path>& config, const std::string& device,
                              int threads, bool keep_history) {
  LocalizerOptions options = config ? read_config(*config) : LocalizerOptions{};
  for (const auto& [name, value] : settings)
    set_option(options, name, std::visit([](const auto& either) { return fmt::format("{}", either); }, value));
  options.device = device_named(device);
  options.threads = threads;
  options.keep_history = keep_history;
  options.validate();
  return options;
}

}  // namespace

void warn(const std::string& message) {
  const nb::gil_scoped_acquire gil;
  if (PyErr_WarnFormat(PyExc_UserWarning, 1, "%s", message.c_str()) != 0) throw nb::python_error();
}

}  // namespace cairn::python

NB_MODULE(_core, module) {  // NOLINT: the macro's own names and copies.
  using namespace cairn;
  using namespace cairn::python;
  const nb::exception<InputError> input_error(module, "InputError", PyExc_ValueError);
  const nb::exception<DeviceError> device_error(module, "DeviceError", PyExc_RuntimeError);
  nb::class_<LocalizerOptions>(module, "Options")
      .def(
          "__init__",
          [](LocalizerOptions* self, const Settings& settings, const std::optional<Path>& config,
             const std::string& device, int threads, bool keep_history) {
            new (self) LocalizerOptions(make_options(settings, config, device, threads, keep_history));
          },
          "settings"_a = Settings{}, nb::kw_only(), "config"_a = nb::none(), "device"_a = "auto", "threads"_a = 0,
          "keep_history"_a = false,
          "Settings by their names in a configuration file, such as {'belief.cell_size': 0.2}, on top of `config`.");
  bind_data(module);
  bind_diagnosis(module);
  bind_sensing(module);
  bind_point_maps(module);
  bind_localizer(module);
  bind_methods(module);
  bind_robot(module);
  bind_ros(module);
}
