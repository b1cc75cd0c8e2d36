/* A whole run: opens the transport, fills the cache, and then measures. */
#pragma once

#include "app/belay-bench/options.h"

/* Adds to `tally`, also when it fails part of the way. Wrong replies of any stage are counted. */
bool run_benchmark(const struct options *options, struct tally *tally, struct error *error);
