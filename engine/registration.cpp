#include "engine/registration.hpp"

#include "engine/failover.hpp"
#include "engine/registration/cloud_registration.hpp"
#include "engine/sources/objects/registration.hpp"

namespace cairn {

CloudRegistration register_clouds(const PointCloud& source, const PointCloud& target,
                                  const CloudRegistrationOptions& options, const LocalizerOptions& settings) {
  if (!(options.voxel >= 0 && options.voxel <= 100)) throw InputError("voxel must be from 0 to 100");
  return on_working_device(settings.device, [&](const DeviceChoice& choice) {
    kernels::Stream stream(choice.device, settings.threads);
    return register_clouds(stream, source, target, options);
  });
}

Registration match_objects(const ObjectMap& source, const ObjectMap& target, const ObjectMatchOptions& options,
                           const LocalizerOptions& settings) {
  return on_working_device(settings.device, [&](const DeviceChoice& choice) {
    kernels::Stream stream(choice.device, settings.threads);
    return match_objects(stream, source, target, options, settings);
  });
}

}  // namespace cairn
