#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "control/plan/state.h"

enum {
	TRANSFERS_PER_PLAN = 3 /* more would push the log's history out in a few plans */
};

static void describe(const struct planner *planner, struct move_end end, char *text, size_t size)
{
	if (!end.share) {
		if (end.tenant == PLANNER_ALL)
			snprintf(text, size, "%s", end.text);
		else
			snprintf(text, size, "tenant %s", planner->tenants[end.tenant].name);
		return;
	}

	const char *name = planner->tenants[end.share->tenant].name;
	unsigned first = end.share->class_id + 1;
	unsigned last = end.share->class_id + (1U << planner->band_shift);
	int len =
		planner->table.slots > 1 && name[0] ? snprintf(text, size, "tenant %s, ", name) : 0;

	if (first == last)
		snprintf(text + len, size - (size_t)len, "class %u", first);
	else
		snprintf(text + len, size - (size_t)len, "classes %u-%u", first,
			 last < ALLOC_MAX_CLASSES ? last : ALLOC_MAX_CLASSES);
}

void moves_add(struct planner *planner, struct move_end from, struct move_end to, double bytes,
	       const char *format, ...)
{
	struct planner_move *move = &planner->moves[planner->move_count++ % PLANNER_MOVES_KEPT];
	va_list arguments;

	move->time_ms = planner->now_ms;
	move->bytes = (uint64_t)bytes;
	describe(planner, from, move->from, sizeof(move->from));
	describe(planner, to, move->to, sizeof(move->to));
	va_start(arguments, format);
	vsnprintf(move->reason, sizeof(move->reason), format, arguments);
	va_end(arguments);
}

unsigned planner_moves(const struct planner *planner, struct planner_move *moves, unsigned max)
{
	uint64_t count =
		planner->move_count < PLANNER_MOVES_KEPT ? planner->move_count : PLANNER_MOVES_KEPT;

	count = count < max ? count : max;
	for (uint64_t i = 0; i < count; i++)
		moves[i] = planner->moves[(planner->move_count - count + i) % PLANNER_MOVES_KEPT];
	return (unsigned)count;
}

static void explain(struct planner *planner, const struct share_state *giver,
		    const struct share_state *taker, double bytes)
{
	const struct tenant_state *tenant = &planner->tenants[taker->tenant];
	struct move_end from = {.share = giver};
	struct move_end to = {.share = taker};
	uint64_t limit = planner->table.entries[giver->tenant].limit;
	bool rivals = giver->tenant != taker->tenant;
	double per_million = (1 << 20) * 1e6 / fmax(planner->requests.fast, 1);

	if (rivals && holding_charge(&tenant->holding) < (double)tenant->reserve)
		moves_add(planner, from, to, bytes, "the taker's reserve is coming back to it");
	else if (rivals && limit && planner->tenants[giver->tenant].target > (double)limit * 0.99)
		moves_add(planner, from, to, bytes, "the giver's tenant is at its limit");
	else if (rivals && planner->follows_latency)
		moves_add(planner, from, to, bytes, "the tenants' targets follow their latencies");
	else if (planner->config.cache.policy.allocator == ALLOCATOR_CLIFFHANGER)
		moves_add(planner, from, to, bytes, "the taker's shadow queue earns more credits");
	else if (taker->worth <= giver->worth)
		moves_add(planner, from, to, bytes,
			  "the giver held more than its target, and the taker less");
	else if (rivals && tenant->weight != planner->tenants[giver->tenant].weight)
		moves_add(
			planner, from, to, bytes,
			"in a million requests, a MiB earns the taker %.0f hits and the giver %.0f, each times its tenant's weight",
			taker->worth * per_million, giver->worth * per_million);
	else
		moves_add(
			planner, from, to, bytes,
			"in a million requests, a MiB earns the taker %.0f hits and the giver %.0f",
			taker->worth * per_million, giver->worth * per_million);
}

/* Growth into free memory and shrinking by expiry are nobody's decision. */
static void note_change(const struct planner *planner, struct share_state *share)
{
	double change = holding_size(&share->holding) - share->profile.size;
	double asked = share->target - share->profile.size;

	if (ledger_is_filling(planner))
		share->unlogged = 0;
	else if (change * asked > 0)
		share->unlogged += change;
}

/*
 * It logs what has moved since the last plan, rather than what this one hopes for: targets run
 * ahead of demand, and would show the same bytes many times.
 */
void moves_add_transfers(struct planner *planner)
{
	double least = (double)planner->page_size * 0.75;

	for (unsigned i = 0; i < planner->active_count; i++)
		note_change(planner, planner->active[i]);
	for (unsigned logged = 0; logged < TRANSFERS_PER_PLAN && planner->active_count; logged++) {
		struct share_state *giver = planner->active[0];
		struct share_state *taker = giver;

		for (unsigned i = 1; i < planner->active_count; i++) {
			if (planner->active[i]->unlogged < giver->unlogged)
				giver = planner->active[i];
			if (planner->active[i]->unlogged > taker->unlogged)
				taker = planner->active[i];
		}

		double bytes = fmin(-giver->unlogged, taker->unlogged);

		if (bytes < least)
			return;
		explain(planner, giver, taker, bytes);
		giver->unlogged += bytes;
		taker->unlogged -= bytes;
	}
}
