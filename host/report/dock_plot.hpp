#pragma once

#include "engine/dock.hpp"
#include "host/io/image_file.hpp"

namespace cairn {

/// The background, each object in a colour of its own, and the frame's axes.
Image draw_dock(const Dock& dock);

}  // namespace cairn
