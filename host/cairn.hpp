// Cairn's installed interface: the localizer, its real-time scheduler, and the readers of maps and drives.
#pragma once

#include "engine/localizer.hpp"
#include "host/io/config_file.hpp"
#include "host/io/dock_file.hpp"
#include "host/io/map_file.hpp"
#include "host/io/object_file.hpp"
#include "host/io/pom_file.hpp"
#include "host/io/record_source.hpp"
#include "host/scheduler/scheduler.hpp"
