/* --check and --doctor. Both answer for this host and this user, and change nothing. */
#pragma once

#include "app/belayd/setup.h"

/* Whether the daemon would start. Prints what stands in the way, and the warnings, as errors. */
bool check_start(const struct setup *setup);

/* Whether it would also serve with a full cache, and at its best. Prints every finding. */
bool check_host(const struct setup *setup);
