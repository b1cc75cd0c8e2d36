/* The allocator's side of planning: settings and targets in, reports out, and the slow upkeep. */
#pragma once

#include "alloc/alloc.h"

/* `memory` is this shard's. */
void alloc_configure(struct alloc *alloc, size_t memory, const struct alloc_policy *policy);

/* The owner's index is paid for out of the same memory. */
void alloc_charge_index(struct alloc *alloc, size_t bytes);

/* Bytes of shadow queues and other bookkeeping that grows with the cache or its tenants. */
size_t alloc_overhead(const struct alloc *alloc);

/* Tenants are numbered below `count`, which never falls. */
void alloc_set_tenant_count(struct alloc *alloc, unsigned count);

/* Sizes are this shard's. A new `serial` starts the counts afresh. */
void alloc_set_account(struct alloc *alloc, unsigned tenant, uint32_t serial, uint64_t reserve,
		       uint64_t limit);

/* Gives a new queue its rules, and some room until a plan knows of it. */
void alloc_welcome(struct alloc *alloc, struct queue *queue);

bool alloc_report_due(const struct alloc *alloc);
void alloc_report(struct alloc *alloc, struct alloc_report *report);
void alloc_apply(struct alloc *alloc, const struct alloc_plan *plan);

/* A bounded slice. Returns false if there was nothing to do. */
bool alloc_upkeep(struct alloc *alloc);
