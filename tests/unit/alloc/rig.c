#include "tests/unit/alloc/rig.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	VALUE_SHIFTS = 4093,
	REQUESTS_PER_UPKEEP = 8,
	MOST_SLICES = 10000000,
};

static char pattern[RIG_MAX_VALUE + VALUE_SHIFTS];

void rig_fail(const char *file, int line, const char *what)
{
	fprintf(stderr, "%s:%d: not true: %s\n", file, line, what);
	abort();
}

uint32_t rig_random(uint64_t *state)
{
	uint64_t mixed = *state += 0x9e3779b97f4a7c15ULL;

	mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9ULL;
	return (uint32_t)((mixed ^ mixed >> 27) * 0x94d049bb133111ebULL >> 32);
}

uint32_t rig_zipf(uint64_t *state, uint32_t count)
{
	double top = pow(count + 1, 0.1);

	return (uint32_t)pow(1 + (top - 1) * rig_random(state) / 0x1p32, 10) - 1;
}

const char *rig_value(uint32_t seed)
{
	return pattern + seed % VALUE_SHIFTS;
}

__attribute__((constructor)) static void make_pattern(void)
{
	uint64_t seed = 1;

	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = (char)rig_random(&seed);
}

void rig_open(struct rig *rig, struct cache_config config)
{
	struct error error;

	config.shards = config.shards ?: 1;
	config.secret = config.secret ?: 0x5eed;
	config.memory = config.memory ?: 8 * MIB;
	config.max_item = config.max_item ?: MIB;
	config.policy.protect_new = fmax(config.policy.protect_new ?: RIG_PROTECT_NEW, 0);
	*rig = (struct rig){.config.cache = config, .now = 1};
	rig->cache = cache_create(&config, 0, 0, &error);
	if (!rig->cache)
		rig_fail(__FILE__, __LINE__, error.text);
	rig->alloc = rig->cache->alloc;
	rig->store = &rig->alloc->store;
	rig->planner = planner_create(&rig->config);
	rig->report = malloc(sizeof(*rig->report));
	rig->tenants = malloc(sizeof(*rig->tenants));
	RIG_REQUIRE(rig->planner && rig->report && rig->tenants);
	rig->tenants->specs[0] = (struct tenant_spec){.name = "default", .weight = 1};
	rig->tenants->count = 1;
	rig_apply_tenants(rig);
}

void rig_check(struct rig *rig)
{
	const char *broken = invariants_check(rig->alloc);

	if (broken)
		rig_fail(__FILE__, __LINE__, broken);
}

void rig_close(struct rig *rig)
{
	rig_check(rig);
	cache_destroy(rig->cache);
	planner_destroy(rig->planner);
	free(rig->report);
	free(rig->tenants);
}

void rig_configure(struct rig *rig)
{
	planner_configure(rig->planner, &rig->config);
	alloc_configure(rig->alloc, &rig->config.cache);
}

void rig_apply_tenants(struct rig *rig)
{
	rig->table = planner_set_tenants(rig->planner, rig->tenants);
	cache_set_tenants(rig->cache, rig->table);
}

static struct tenant_spec *spec_of(struct rig *rig, const char *prefix)
{
	struct tenant_spec *spec = rig->tenants->specs;

	while (spec < rig->tenants->specs + rig->tenants->count && strcmp(spec->prefix, prefix))
		spec++;
	return spec;
}

unsigned rig_add_tenant(struct rig *rig, const char *prefix, uint64_t reserve, uint64_t limit)
{
	struct tenant_spec *spec = spec_of(rig, prefix);

	rig->tenants->count += spec == rig->tenants->specs + rig->tenants->count;
	*spec = (struct tenant_spec){.reserve = reserve, .limit = limit, .weight = 1};
	snprintf(spec->name, sizeof(spec->name), "%s", prefix);
	snprintf(spec->prefix, sizeof(spec->prefix), "%s", prefix);
	rig_apply_tenants(rig);
	return (unsigned)planner_tenant_slot(rig->planner, prefix);
}

void rig_remove_tenant(struct rig *rig, const char *prefix)
{
	struct tenant_spec *spec = spec_of(rig, prefix);

	if (spec < rig->tenants->specs + rig->tenants->count)
		*spec = rig->tenants->specs[--rig->tenants->count];
	rig_apply_tenants(rig);
}

void rig_flush_tenant(struct rig *rig, unsigned slot)
{
	static struct flushes log;

	flushes_reset(&log, 0);
	RIG_REQUIRE(flushes_add_tenant(&log, rig->table, slot, 1));
	cache_flush_tenants(rig->cache, &log);
}

void rig_plan(struct rig *rig)
{
	alloc_report(rig->alloc, rig->report);
	for (unsigned shard = 0; shard < rig->config.cache.shards; shard++)
		planner_absorb(rig->planner, shard, rig->report);
	cache_apply(rig->cache,
		    planner_plan(rig->planner, rig->now * 1000ULL / CACHE_TICKS_PER_SECOND));
}

void rig_wait(struct rig *rig, uint32_t ticks)
{
	rig->now += ticks;
	cache_set_time(rig->cache, rig->now);
}

static bool keep_up(struct rig *rig)
{
	bool more = alloc_upkeep(rig->alloc);
	struct region_resize *resize = alloc_resize_take(rig->alloc);

	if (resize) {
		region_run_resize(resize);
		alloc_resize_return(rig->alloc);
	}
	return more || resize;
}

void rig_settle(struct rig *rig)
{
	for (unsigned slices = 0; keep_up(rig); slices++)
		RIG_REQUIRE(slices < MOST_SLICES);
}

struct cache_totals rig_totals(const struct rig *rig)
{
	struct cache_summary summary;

	alloc_summarize(rig->alloc, &summary);
	return summary.totals;
}

struct planner_tenant rig_tenant(struct rig *rig, unsigned slot)
{
	struct planner_tenant tenant;

	rig_plan(rig);
	planner_tenant(rig->planner, slot, &tenant);
	return tenant;
}

struct cache_key rig_key(struct rig *rig, const char *prefix, uint32_t number)
{
	char *end = stpcpy(rig->key_text, prefix);

	for (unsigned digit = 0; digit < 8; digit++)
		*end++ = "0123456789abcdef"[number >> 4 * digit & 15];

	size_t len = (size_t)(end - rig->key_text);
	uint64_t digest = cache_digest(rig->config.cache.secret, rig->key_text, len);

	return (struct cache_key){.text = rig->key_text,
				  .digest = digest & rig->store->index.digest_mask,
				  .len = (uint8_t)len};
}

static void after_request(struct rig *rig)
{
	if (++rig->requests % REQUESTS_PER_UPKEEP)
		return;
	keep_up(rig);
	if (alloc_report_due(rig->alloc))
		rig_plan(rig);
}

enum cache_status rig_set(struct rig *rig, const char *prefix, uint32_t number, uint32_t size,
			  uint32_t expires)
{
	struct cache_key key = rig_key(rig, prefix, number);
	struct cache_write write = {
		.value = rig_value(number), .value_len = size, .expires = expires};
	struct cache_item item;
	enum cache_status status = cache_store(rig->cache, &key, &write, &item);

	after_request(rig);
	return status;
}

bool rig_get(struct rig *rig, const char *prefix, uint32_t number)
{
	static char value[RIG_MAX_VALUE];
	struct cache_key key = rig_key(rig, prefix, number);
	struct cache_item item;
	bool hit = alloc_find(rig->alloc, &key, &item);

	if (hit) {
		alloc_read(rig->alloc, &item, value);
		RIG_REQUIRE(!memcmp(value, rig_value(number), item.value_len));
		alloc_hit(rig->alloc, &key, &item);
	} else {
		cache_miss(rig->cache, &key);
	}
	after_request(rig);
	return hit;
}

bool rig_holds(struct rig *rig, const char *prefix, uint32_t number)
{
	struct cache_key key = rig_key(rig, prefix, number);

	return index_find(&rig->store->index, &key);
}

bool rig_use(struct rig *rig, const char *prefix, uint32_t number, uint32_t size)
{
	if (rig_get(rig, prefix, number))
		return true;
	RIG_REQUIRE(rig_set(rig, prefix, number, size, CACHE_NEVER) == CACHE_STORED);
	return false;
}

void rig_fill(struct rig *rig, const char *prefix, uint32_t count, uint32_t size)
{
	for (uint32_t number = 0; number < count; number++)
		RIG_REQUIRE(rig_set(rig, prefix, number, size, CACHE_NEVER) == CACHE_STORED);
}

uint32_t rig_count_hits(struct rig *rig, const char *prefix, uint32_t count)
{
	uint32_t hits = 0;

	for (uint32_t number = 0; number < count; number++)
		hits += rig_get(rig, prefix, number);
	return hits;
}
