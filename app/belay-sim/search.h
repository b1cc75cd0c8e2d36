/* Finds the memory that each run needs for a miss ratio, by running it at one size after another.
 */
#pragma once

#include "app/belay-sim/study.h"

/* Leaves each run at the least memory that is enough, to within 2%, or marks it unreachable or at
 * its floor. */
bool search_memory(struct study *study, struct error *error);
