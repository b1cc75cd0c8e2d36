/* The planner's tenants: their slots, and what it can say of each. */
#include <math.h>
#include <string.h>

#include "control/plan/state.h"

_Static_assert((int)TENANTS_MAX <= ALLOC_MAX_TENANTS && TENANT_PREFIX_SIZE == TENANT_MAX_PREFIX + 1,
	       "every list of tenants fits a table");

int planner_tenant_slot(const struct planner *planner, const char *name)
{
	for (unsigned slot = 0; name[0] && slot < planner->tenant_count; slot++)
		if (!strcmp(planner->tenants[slot].name, name))
			return (int)slot;
	return -1;
}

const char *planner_tenant_name(const struct planner *planner, unsigned slot)
{
	return planner->tenants[slot].name;
}

unsigned planner_tenant_of(const struct planner *planner, const char *key, size_t len)
{
	return tenant_table_match(&planner->table, key, len);
}

static void vacate(struct planner *planner, unsigned slot)
{
	planner->tenants[slot] = (struct tenant_state){.weight = 1};
	planner->table.entries[slot] = (struct tenant_entry){.serial = ++planner->last_serial};
	planner->latency[slot] = (struct robinhood_tenant){0};
	robinhood_forget(planner->robinhood, slot);
	ledger_forget(planner, (int)slot);
}

static unsigned admit(struct planner *planner, const struct tenant_spec *spec)
{
	unsigned slot = 1;

	while (planner->tenants[slot].name[0])
		slot++;
	vacate(planner, slot);
	memcpy(planner->tenants[slot].name, spec->name, sizeof(spec->name));
	if (slot >= planner->tenant_count)
		planner->tenant_count = slot + 1;
	return slot;
}

static void define(struct planner *planner, unsigned slot, const struct tenant_spec *spec)
{
	struct tenant_entry *entry = &planner->table.entries[slot];

	if (entry->reserve != spec->reserve)
		planner->tenants[slot].reserve = spec->reserve;
	planner->tenants[slot].weight = spec->weight;
	entry->reserve = spec->reserve;
	entry->limit = spec->limit;
	entry->prefix_len = (uint8_t)strlen(spec->prefix);
	memcpy(entry->prefix, spec->prefix, entry->prefix_len);
}

static void regroup(struct planner *planner)
{
	planner->band_shift = alloc_band_shift(planner->tenant_count);
	ledger_forget(planner, PLANNER_ALL);
	for (unsigned shard = 0; shard < planner->config.cache.shards; shard++)
		planner->shards[shard].share_count = 0;
}

const struct tenant_table *planner_set_tenants(struct planner *planner,
					       const struct tenant_list *tenants)
{
	int slots[TENANTS_MAX];
	bool stays[ALLOC_MAX_TENANTS] = {true};

	for (unsigned i = 0; i < tenants->count; i++) {
		slots[i] = planner_tenant_slot(planner, tenants->specs[i].name);
		if (slots[i] >= 0)
			stays[slots[i]] = true;
	}
	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		if (!stays[slot] && planner->tenants[slot].name[0])
			vacate(planner, slot);
	for (unsigned i = 0; i < tenants->count; i++)
		define(planner,
		       slots[i] >= 0 ? (unsigned)slots[i] : admit(planner, &tenants->specs[i]),
		       &tenants->specs[i]);
	if (alloc_band_shift(planner->tenant_count) != planner->band_shift)
		regroup(planner);
	planner->table.version++;
	planner->table.slots = planner->tenant_count;
	tenant_table_index(&planner->table);
	return &planner->table;
}

static uint64_t misses_by(const struct tenant_counts *counts, enum miss_reason reason)
{
	uint64_t sampled = 0;

	for (unsigned other = 0; other < MISS_REASONS; other++)
		sampled += counts->reasons[other];
	if (!sampled)
		return 0;
	return (uint64_t)((double)counts->reasons[reason] * (double)counts->misses /
			  (double)sampled);
}

void planner_reset_counts(struct planner *planner)
{
	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		planner->tenants[slot].counts = (struct tenant_counts){0};
}

void planner_tenant(const struct planner *planner, unsigned slot, struct planner_tenant *tenant)
{
	const struct tenant_state *state = &planner->tenants[slot];
	double target = fmax(state->target, (double)state->reserve);

	*tenant = (struct planner_tenant){
		.bytes = (uint64_t)holding_charge(&state->holding),
		.items = state->holding.items,
		.target =
			planner->follows_latency ? planner->latency[slot].target : (uint64_t)target,
		.reserve = state->reserve,
		.hits = state->counts.hits,
		.misses = state->counts.misses,
		.evictions = state->counts.evictions,
		.evicted_young = state->counts.evicted_young,
		.evicted_idle_seconds = state->counts.evicted_idle_seconds,
		.miss_evicted = misses_by(&state->counts, MISS_EVICTED),
		.miss_expired = misses_by(&state->counts, MISS_EXPIRED),
		.miss_deleted = misses_by(&state->counts, MISS_DELETED),
	};
	tenant->miss_never_seen =
		tenant->misses - tenant->miss_evicted - tenant->miss_expired - tenant->miss_deleted;
}
