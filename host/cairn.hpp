// Cairn's installed interface: the localizer, its real-time scheduler, the makers of maps and docks, and their files.
// engine/slam.hpp and engine/registration.hpp are apart, as they need Eigen.
#pragma once

#include "engine/cloud_mapping.hpp"
#include "engine/detector.hpp"
#include "engine/docking.hpp"
#include "engine/localizer.hpp"
#include "engine/mapping.hpp"
#include "host/io/cloud_folder.hpp"
#include "host/io/cloud_map_file.hpp"
#include "host/io/config_file.hpp"
#include "host/io/dock_file.hpp"
#include "host/io/map_file.hpp"
#include "host/io/object_file.hpp"
#include "host/io/pom_file.hpp"
#include "host/io/record_source.hpp"
#include "host/scheduler/scheduler.hpp"
