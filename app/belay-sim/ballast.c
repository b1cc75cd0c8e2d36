#include "app/belay-sim/ballast.h"

#include <math.h>
#include <sys/param.h>

#include "app/belay-sim/run.h"

/* An item is charged about (ITEM_HEADER + key + value) * ROUNDING + INDEX_SHARE bytes. */
#define ROUNDING 1.05

enum {
	ITEM_HEADER = 24,
	INDEX_SHARE = 10,

	/* A byte that is not UTF-8, and so continues no prefix, and then the item's number. */
	SUFFIX_SIZE = 1 + sizeof(uint32_t),
};

static struct cache_key key_of(const struct ballast *ballast, uint32_t number,
			       char text[WORKLOAD_MAX_KEY])
{
	size_t len = stpcpy(text, ballast->prefix) - text;

	text[len] = '\xff';
	memcpy(text + len + 1, &number, sizeof(number));
	len += SUFFIX_SIZE;
	return (struct cache_key){
		.text = text, .len = len, .digest = cache_digest(NODE_SECRET, text, len)};
}

static uint64_t item_size(const struct ballast *ballast)
{
	return ITEM_HEADER + strlen(ballast->prefix) + SUFFIX_SIZE + ballast->value_size;
}

static void store(struct run *run, struct ballast *ballast, double count)
{
	struct cache_write write = {.value = run->client.value,
				    .value_len = ballast->value_size,
				    .expires = CACHE_NEVER,
				    .mode = CACHE_SET};
	char text[WORKLOAD_MAX_KEY];
	struct cache_item item;

	for (int64_t i = 0; i < (int64_t)count && ballast->stored < UINT32_MAX; i++) {
		struct cache_key key = key_of(ballast, ballast->stored++, text);

		cache_store(node_owner(&run->node, &key), &key, &write, &item);
		if (ballast->stored % NODE_BURST == 0)
			node_end_burst(&run->node);
	}
}

/* The first half is stored by the daemon's mean charge, and the rest by what that half cost. */
static void top_up(struct run *run, unsigned number, const struct trace_origin *origin)
{
	struct run_tenant *tenant = &run->tenants[number];
	const char *name = planner_tenant_name(run->node.planner, tenant->slot);
	const struct tenant_spec *now = tenants_find(&run->settings.tenants, name, NULL);
	const struct tenant_spec *then = tenants_find(&origin->settings.tenants, name, NULL);

	if (!then || !now->reserve || strlen(now->prefix) + SUFFIX_SIZE > WORKLOAD_MAX_KEY)
		return;

	struct trace_holding held = origin->held[then - origin->settings.tenants.specs];
	double wanted = (double)MIN(held.bytes, now->reserve) / run->sample;
	struct ballast *ballast = &tenant->ballast;
	struct planner_tenant has;

	planner_tenant(run->node.planner, tenant->slot, &has);
	if (has.items && has.bytes) {
		store(run, ballast,
		      (wanted - (double)has.bytes) * (double)has.items / (double)has.bytes);
	} else if (held.items && !ballast->stored) {
		double charge = (double)held.bytes / (double)held.items;

		ballast->prefix = now->prefix;
		ballast->value_size = (uint32_t)fmin(
			fmax((charge - INDEX_SHARE) / ROUNDING - (double)item_size(ballast), 0),
			(double)run->settings.max_item);
		store(run, ballast, ceil(wanted / fmax(charge, (double)item_size(ballast)) / 2));
	}
}

void ballast_load(struct run *run, const struct trace_origin *origin)
{
	if (!tenants_reserved(&run->settings.tenants))
		return;
	for (int half = 0; half < 2; half++) {
		for (unsigned i = 0; i < TENANTS_MAX; i++)
			if (run->tenants[i].slot >= 0)
				top_up(run, i, origin);
		node_plan(&run->node);
	}
	for (unsigned i = 0; i < run->node.shards; i++)
		alloc_reset_counters(run->node.caches[i]->alloc);
}

void ballast_give_way(struct ballast *ballast, struct node *node,
		      const struct workload_request *request, const struct cache_key *key)
{
	char text[WORKLOAD_MAX_KEY];
	struct cache_item item;

	if (ballast->removed == ballast->stored || !request->existed ||
	    alloc_find(node_owner(node, key)->alloc, key, &item))
		return;
	ballast->owed += ITEM_HEADER + request->key_len + request->value_size;
	while (ballast->owed >= item_size(ballast) && ballast->removed < ballast->stored) {
		struct cache_key gone = key_of(ballast, ballast->removed++, text);

		if (alloc_delete(node_owner(node, &gone)->alloc, &gone))
			ballast->owed -= item_size(ballast);
	}
}
