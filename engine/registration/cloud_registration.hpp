#pragma once

#include "engine/registration/gicp.hpp"

namespace cairn {

/// Throws InputError, saying which, if a cloud is too small to register.
CloudRegistration register_clouds(kernels::Stream& stream, const PointCloud& source, const PointCloud& target,
                                  const CloudRegistrationOptions& options = {});

}  // namespace cairn
