#include "app/belay-sim/run.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#include "app/belay-sim/scale.h"

static bool attach_backends(struct run *run, const struct roster *roster, struct error *error)
{
	for (unsigned i = 0; i < run->sim->backend_count; i++) {
		const struct backend_spec *spec = &run->sim->backends[i];
		int tenant = roster_find(roster, spec->tenant);

		if (tenant < 0)
			return error_set(error,
					 "--backend: there is no tenant '%s'; use a name from "
					 "--config or, without one, default, t0, t1 and so on",
					 spec->tenant);
		if (run->tenants[tenant].backend)
			return error_set(error, "--backend: '%s' has two", spec->tenant);
		run->backends[i].queue.spec = spec;
		run->backends[i].queue.random.state = random_mix(run->sim->workload.seed) + tenant;
		run->tenants[tenant].backend = &run->backends[i];
	}
	return true;
}

static bool open_node(struct run *run, struct error *error)
{
	struct settings *scaled = malloc(sizeof(*scaled));

	if (!scaled)
		return error_set(error, "out of memory");
	*scaled = run->settings;
	scale_settings_down(scaled, run->sample);

	bool opened = node_open(&run->node, scaled, error);

	free(scaled);
	return opened;
}

bool run_start(struct run *run, const struct roster *roster, struct error *error)
{
	free(run->backends);
	memset(&run->node, 0, sizeof(*run) - offsetof(struct run, node));
	run->backends = calloc(run->sim->backend_count + 1, sizeof(*run->backends));
	run->client.node = &run->node;
	run->client.max_item = run->settings.max_item;
	run->client.value = calloc(1, run->settings.max_item + 1);
	if (!run->backends || !run->client.value)
		return error_set(error, "out of memory");
	if (!open_node(run, error))
		return false;

	/* In a cache without tenants, `default` is everyone, and so not the roster's. */
	unsigned known = run->settings.tenants.count > 1 ? roster->count : 0;

	for (unsigned i = 0; i < TENANTS_MAX; i++)
		run->tenants[i].slot =
			i < known ? planner_tenant_slot(run->node.planner, roster->names[i]) : -1;
	return attach_backends(run, roster, error);
}

uint64_t run_warm_up(const struct run *run)
{
	return run->sim->warm_up / run->sample;
}

static bool warm(const struct run *run)
{
	return run->now.requests >= run_warm_up(run);
}

static void report(struct run *run, int slot, uint64_t microseconds, bool blocked)
{
	if (slot >= 0)
		planner_report_latency(run->node.planner, slot, microseconds, blocked,
				       run->node.now_ms);
}

static void ask_backend(struct run *run, struct run_tenant *tenant, uint64_t now_us)
{
	uint64_t latency = backend_query(&tenant->backend->queue, now_us);

	if (warm(run)) {
		latencies_add(&tenant->backend->latencies, latency);
		tenant->backend->total_us += latency;
	}
	if (!run->sim->fan_out) {
		report(run, tenant->slot, latency, false);
	} else if (latency > run->fan.slowest_us) {
		run->fan.slowest_us = latency;
		run->fan.slowest_slot = tenant->slot;
	}
}

static void finish_fan(struct run *run)
{
	if (warm(run))
		latencies_add(&run->fanned, run->fan.slowest_us);
	if (run->fan.slowest_us)
		report(run, run->fan.slowest_slot, run->fan.slowest_us, true);
	run->fan = (struct fan){0};
}

static void count(struct tally *tally, const struct workload_request *request, bool hit)
{
	tally->gets++;
	tally->misses += !hit;
	tally->recorded_misses += request->outcome >= WORKLOAD_MISS;
}

static void get(struct run *run, const struct workload_request *request,
		const struct cache_key *key, struct run_tenant *tenant)
{
	bool hit = client_get(&run->client, request, key);

	if (!hit && tenant->backend)
		ask_backend(run, tenant, request->time_us);
	run->now.gets++;
	run->now.misses += !hit;
	if (warm(run)) {
		count(&run->tally, request, hit);
		count(&tenant->tally, request, hit);
	}
	if (run->sim->fan_out && ++run->fan.gets == run->sim->fan_out)
		finish_fan(run);
}

static void measure(struct run *run, unsigned tenants)
{
	node_summarize(&run->node, &run->summary);
	for (unsigned i = 0; i < run->summary.class_count; i++)
		run->now.class_bytes[i] = run->summary.classes[i].pages * run->summary.page_size;
	for (unsigned i = 0; i < tenants; i++) {
		struct run_tenant *tenant = &run->tenants[i];

		if (tenant->slot >= 0)
			planner_tenant(run->node.planner, tenant->slot, &tenant->last);
		if (i < TIMELINE_TENANTS)
			run->now.tenant_bytes[i] = tenant->last.bytes;
	}
}

static void serve_burst(struct run *run, struct batch *batch, size_t first, size_t end)
{
	node_begin_burst(&run->node, &batch->keys[first], end - first);
	for (size_t i = first; i < end; i++, run->now.requests++) {
		const struct workload_request *request = &batch->requests[i];
		const struct cache_key *key = &batch->keys[i];
		struct run_tenant *tenant = &run->tenants[batch->tenants[i]];

		node_set_time(&run->node, request->time_us);
		ballast_give_way(&tenant->ballast, &run->node, request, key);
		if (request->op == WORKLOAD_SET)
			client_set(&run->client, request, key);
		else if (request->op == WORKLOAD_DELETE)
			alloc_delete(node_owner(&run->node, key)->alloc, key);
		else
			get(run, request, key, tenant);
	}
	run->now.time_us = batch->requests[end - 1].time_us;
	node_end_burst(&run->node);
}

void run_feed(struct run *run, struct batch *batch)
{
	for (size_t first = 0; first < batch->count; first += NODE_BURST) {
		serve_burst(run, batch, first, MIN(first + NODE_BURST, batch->count));
		if (run->now.requests >= timeline_due(&run->timeline)) {
			measure(run, TIMELINE_TENANTS);
			timeline_add(&run->timeline, &run->now);
		}
	}
}

void run_stop(struct run *run)
{
	if (run->node.shards && run->now.requests) {
		node_plan(&run->node);
		measure(run, TENANTS_MAX);
		timeline_finish(&run->timeline, &run->now);
	}
	node_close(&run->node);
	free(run->client.value);
	run->client.value = NULL;
}

void run_free(struct run *run)
{
	if (run)
		free(run->backends);
	free(run);
}

double tally_miss_ratio(struct tally tally)
{
	return tally.gets ? (double)tally.misses / tally.gets : NAN;
}

double tally_recorded_miss_ratio(struct tally tally)
{
	return tally.gets ? (double)tally.recorded_misses / tally.gets : NAN;
}

double run_worst_p99(const struct run *run)
{
	double worst = 0;

	for (unsigned i = 0; i < run->sim->backend_count; i++)
		worst = fmax(worst, latencies_quantile(&run->backends[i].latencies, 0.99));
	return worst / 1e6;
}
