/* belayd --doctor: checks the host against what a configuration needs, and changes nothing. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "dataplane/shard/dataplane.h"

/*
 * Prints each finding with the commands that mend it. Returns false when one of them would keep
 * the daemon from serving. All that it knows of the host comes from the proc, sys and dev
 * directories under `root`, which is "" for this host.
 */
bool doctor_run(const struct dataplane_config *config, const char *root, FILE *out);
