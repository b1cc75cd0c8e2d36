/*
 * What a shard's allocator and the planner tell each other. Both messages are plain data, and too
 * large for a stack.
 *
 * The planner sizes shares. A share is one tenant's queue in one class or, when there are too many
 * tenants for that, its queues in a band of neighbouring classes.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
	ALLOC_MAX_CLASSES = 63,
	ALLOC_MAX_TENANTS = 1024,
	ALLOC_MAX_SHARES = 2048,
	ALLOC_MAX_CREDITS = 4096,
};

struct alloc_report {
	uint32_t version; /* of the tenant table */
};

struct share_plan {
	uint64_t target;
};

struct alloc_plan {
	uint32_t version; /* of the tenant table */
	uint32_t share_count;
	struct share_plan shares[ALLOC_MAX_SHARES];
};

/* How many of the plan's first bytes a copy needs. */
static inline size_t alloc_plan_size(const struct alloc_plan *plan)
{
	return offsetof(struct alloc_plan, shares) + plan->share_count * sizeof(struct share_plan);
}
