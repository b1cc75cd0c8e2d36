#include <math.h>

#include "control/plan/idle_tax.h"
#include "control/plan/state.h"

static void levy_idle_tax(struct planner *planner, unsigned slot)
{
	struct tenant_state *tenant = &planner->tenants[slot];
	uint64_t promise = planner->table.entries[slot].reserve;
	uint64_t used = (uint64_t)holding_charge(&tenant->holding);
	uint64_t active = tenant->holding.active < used ? tenant->holding.active : used;
	uint64_t reserve = idle_tax_reserve(promise, used, active, planner->config.idle_tax);
	double change = (double)reserve - (double)tenant->reserve;
	struct move_end own = {.tenant = (int)slot};
	struct move_end pool = {.tenant = PLANNER_ALL, .text = "the pool"};

	if (planner->config.idle_tax > 0 && promise && fabs(change) > (double)promise / 16)
		moves_add(
			planner, change < 0 ? own : pool, change < 0 ? pool : own, fabs(change),
			"idle tax: %.0f%% of the tenant's memory is in use, so %.0f%% of its reserve is guaranteed",
			used ? 100.0 * (double)active / (double)used : 100,
			100.0 * (double)reserve / (double)promise);
	tenant->reserve = reserve;
	planner->plan.taxed[slot] =
		promise ? (uint16_t)((double)(promise - reserve) / (double)promise * UINT16_MAX)
			: 0;
}

static void log_latency_step(struct planner *planner, const struct robinhood_decision *step)
{
	struct move_end from = {.tenant = (int)step->from};
	struct move_end to = {.tenant = (int)step->to};

	if (step->rule == ROBINHOOD_P99)
		moves_add(planner, from, to, (double)step->bytes,
			  "the taker's back end has a P99 of %.1f ms, and the giver's %.1f ms",
			  step->to_p99_us / 1000, step->from_p99_us / 1000);
	else
		moves_add(planner, from, to, (double)step->bytes,
			  "the taker's back end blocked %.0f%% of the slow requests",
			  100 * step->blocked_share);
}

static void step_latency(struct planner *planner)
{
	for (unsigned slot = 0; slot < planner->tenant_count; slot++) {
		const struct tenant_state *tenant = &planner->tenants[slot];
		uint64_t target = planner->follows_latency ? planner->latency[slot].target
							   : (uint64_t)tenant->target;

		planner->latency[slot] = (struct robinhood_tenant){0};
		if (tenant->name[0])
			planner->latency[slot] = (struct robinhood_tenant){
				.present = true,
				.reserve = tenant->reserve,
				.limit = planner->table.entries[slot].limit,
				.used = (uint64_t)holding_charge(&tenant->holding),
				.target = target,
			};
	}

	struct robinhood_decision step = robinhood_step(
		planner->robinhood, planner->latency, (uint64_t)planner->capacity, planner->now_ms);

	planner->follows_latency = step.rule != ROBINHOOD_OFF;
	if (planner->follows_latency)
		planner->latency_step_ms = planner->now_ms;
	if (step.bytes)
		log_latency_step(planner, &step);
}

void bounds_update(struct planner *planner)
{
	const struct planner_config *config = &planner->config;

	planner->plan.idle_seconds =
		config->idle_tax > 0 ? (uint32_t)((config->idle_time_ms + 999) / 1000) : 0;
	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		levy_idle_tax(planner, slot);
	if (!config->latency_objective || config->cache.policy.allocator == ALLOCATOR_STATIC)
		planner->follows_latency = false;
	else if (!planner->follows_latency ||
		 planner->now_ms - planner->latency_step_ms >= config->latency_interval_ms)
		step_latency(planner);
	for (unsigned slot = 0; slot < planner->tenant_count; slot++) {
		uint64_t limit = planner->table.entries[slot].limit;
		struct bounds *bounds = &planner->bounds[slot];

		*bounds = (struct bounds){.floor = (double)planner->tenants[slot].reserve,
					  .quota = INFINITY,
					  .limit = limit ? (double)limit : INFINITY};
		if (planner->follows_latency)
			bounds->floor = bounds->quota =
				fmax(bounds->floor, (double)planner->latency[slot].target);
	}
}
