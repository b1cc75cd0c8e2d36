/* One cache and its planner, driven as a shard and the control core would. It aborts on failure. */
#pragma once

#include "control/plan/planner.h"
#include "dataplane/cache/cache.h"
#include "tests/unit/alloc/invariants.h"

#define MIB ((size_t)1 << 20)
#define RIG_PROTECT_NEW 0.2 /* as in the daemon */

struct rig {
	struct planner_config config;
	struct cache *cache;
	struct alloc *alloc;
	struct store *store;
	struct planner *planner;
	struct alloc_report *report;
	struct tenant_list *tenants;
	const struct tenant_table *table;
	uint32_t now;
	uint64_t requests;
	char key_text[CACHE_MAX_KEY + 1];
};

/*
 * Fields of `config` that are 0 get the daemon's default, and a negative `protect_new` is none. The
 * cache stands for each of its shards.
 */
void rig_open(struct rig *rig, struct cache_config config);

/* Checks the invariants first. */
void rig_close(struct rig *rig);
void rig_check(struct rig *rig);

/* Applies `rig->config`, or `rig->tenants`. */
void rig_configure(struct rig *rig);
void rig_apply_tenants(struct rig *rig);

/* The tenant's name is its prefix. Returns its slot. */
unsigned rig_add_tenant(struct rig *rig, const char *prefix, uint64_t reserve, uint64_t limit);
void rig_remove_tenant(struct rig *rig, const char *prefix);

void rig_flush_tenant(struct rig *rig, unsigned slot);

void rig_plan(struct rig *rig);
void rig_wait(struct rig *rig, uint32_t ticks);

/* Runs upkeep and resizes until there are none left. */
void rig_settle(struct rig *rig);

struct cache_totals rig_totals(const struct rig *rig);
struct planner_tenant rig_tenant(struct rig *rig, unsigned slot);

/* Good until the next call. */
struct cache_key rig_key(struct rig *rig, const char *prefix, uint32_t number);

/* Values depend on the key's number, and every hit is checked. Upkeep and plans run in between. */
enum cache_status rig_set(struct rig *rig, const char *prefix, uint32_t number, uint32_t size,
			  uint32_t expires);
bool rig_get(struct rig *rig, const char *prefix, uint32_t number);

/* Whether the key is in the index, dead or alive. It changes nothing. */
bool rig_holds(struct rig *rig, const char *prefix, uint32_t number);

/* A get, and a set if that missed. Returns whether it hit. */
bool rig_use(struct rig *rig, const char *prefix, uint32_t number, uint32_t size);

/* These take the keys from 0 to `count`. Every set must succeed. */
void rig_fill(struct rig *rig, const char *prefix, uint32_t count, uint32_t size);
uint32_t rig_count_hits(struct rig *rig, const char *prefix, uint32_t count);

/* Some bytes that depend on the seed, up to RIG_MAX_VALUE of them. */
const char *rig_value(uint32_t seed);

enum {
	RIG_MAX_VALUE = 4 << 20
};

uint32_t rig_random(uint64_t *state);

/* A number below `count`, with Zipf's law of exponent 0.9. */
uint32_t rig_zipf(uint64_t *state, uint32_t count);

#define RIG_REQUIRE(condition) ((condition) ? (void)0 : rig_fail(__FILE__, __LINE__, #condition))

_Noreturn void rig_fail(const char *file, int line, const char *what);
