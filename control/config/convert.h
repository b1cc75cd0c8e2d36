/* From the settings to what the cache, the planner and the transports take. */
#pragma once

#include "control/config/settings.h"
#include "control/plan/planner.h"

/* Its secret is 0. */
struct cache_config settings_cache_config(const struct settings *settings);
struct planner_config settings_planner_config(const struct settings *settings);
struct udp_policy settings_udp_policy(const struct settings *settings);
