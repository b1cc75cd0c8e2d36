/* What holds of an allocator between any two calls. */
#pragma once

#include "alloc/state.h"

/* Slow. Returns the first invariant that is broken, or NULL. */
const char *invariants_check(struct alloc *alloc);
