#include <stdlib.h>
#include <sys/param.h>
#include <time.h>

#include "control/advice.h"
#include "control/socket/answers.h"

enum {
	DEFAULT_MOVES = 20
};

static json_t *huge_pages_json(const struct huge_pages *pages)
{
	json_t *list = json_array();

	for (unsigned i = 0; i < pages->count; i++)
		if (pages->parts[i].bytes)
			json_array_append_new(list,
					      json_pack("{sI sI}", "page_size",
							wide(pages->parts[i].page_size), "bytes",
							wide(pages->parts[i].bytes)));
	return list;
}

json_t *answer_memory(struct query *query, struct control *control)
{
	const struct settings *settings = &control->settings;
	struct memory_usage usage = fleet_usage(&control->steering.fleet);

	(void)query;
	return json_pack("{sI sI sI so sI sI so}", "memory", wide(settings->memory), "max_memory",
			 wide(settings->max_memory), "reserved",
			 wide(tenants_reserved(&settings->tenants)), "usage",
			 answer_add_figures(json_object(), &usage_table, &usage), "excess",
			 wide(usage_total(&usage) - settings->memory), "resident",
			 wide(usage_resident_bytes()), "huge_pages",
			 huge_pages_json(dataplane_huge_pages(control->dataplane)));
}

json_t *answer_allocator(struct query *query, struct control *control)
{
	bool latency = planner_follows_latency(control->steering.planner);

	(void)query;
	return answer_add_policies(json_pack("{ss sb sf}", "objective_in_force",
					     latency ? "latency" : "hits", "automove",
					     control->settings.automove, "protect_new",
					     control->settings.protect_new),
				   &control->settings);
}

/* What the reserves and limits mean for the curve of the whole cache, or of a tenant. */
static json_t *curve_bounds(const struct control *control, const struct tenant_spec *tenant,
			    const struct planner_curve *curve)
{
	if (tenant)
		return json_pack("{sI sI sI s{sI sf sf}}", "reserved", wide(curve->reserved),
				 "reserve", wide(tenant->reserve), "limit", wide(tenant->limit),
				 "cache", "size", wide(control->settings.memory), "hit_ratio_half",
				 curve->hit_ratio_half_cache, "hit_ratio_double",
				 curve->hit_ratio_double_cache);

	json_t *lifts = json_array();

	for (const struct planner_lift *lift = curve->lifts;
	     lift < curve->lifts + curve->lift_count; lift++)
		lifts = answer_append(
			lifts, json_pack("{ss ss sI sf}", "tenant",
					 planner_tenant_name(control->steering.planner, lift->slot),
					 "bound", lift->limit ? "limit" : "reserve", "bytes",
					 wide(lift->bytes), "hit_ratio", lift->hit_ratio));
	return json_pack("{sI sf so}", "reserved", wide(curve->reserved), "hit_ratio_unbounded",
			 curve->hit_ratio_unbounded, "lifts", lifts);
}

json_t *answer_curve(struct query *query, struct control *control)
{
	struct planner *planner = control->steering.planner;
	const struct tenant_spec *tenant;
	struct planner_curve curve;
	uint64_t class = 0;

	if (!query_tenant(query, control, "tenant", false, &tenant) ||
	    !query_count(query, "class",
			 control->steering.fleet.shards[0].facts.classes.class_count, &class))
		return NULL;
	planner_curve(planner, tenant ? planner_tenant_slot(planner, tenant->name) : PLANNER_ALL,
		      class ? (int)class : PLANNER_ALL, &curve);

	json_t *points = json_array();

	for (unsigned i = 0; i < curve.count; i++)
		points = answer_append(points,
				       json_pack("{sI sf}", "size", wide(curve.points[i].size),
						 "hit_ratio", curve.points[i].hit_ratio));

	json_t *answer =
		json_pack("{ss? so sI sf sf sf ss? so}", "tenant", tenant ? tenant->name : NULL,
			  "class", class ? json_integer(wide(class)) : json_null(), "size",
			  wide(curve.size), "hit_ratio", curve.hit_ratio, "hit_ratio_half",
			  curve.hit_ratio_half, "hit_ratio_double", curve.hit_ratio_double,
			  "caveat", advice_curve_caveat(&control->settings), "points", points);

	if (!class && json_object_update_new(answer, curve_bounds(control, tenant, &curve))) {
		json_decref(answer);
		return NULL;
	}
	return answer;
}

static json_t *add_evictions(json_t *object, uint64_t evictions, uint64_t young, uint64_t seconds)
{
	const struct answer_number numbers[] = {
		{"evictions", evictions},
		{"evicted_young", young},
		{"evicted_idle_seconds", seconds},
		{0},
	};

	return answer_add_numbers(object, numbers);
}

json_t *answer_evictions(struct query *query, struct control *control)
{
	const struct tenant_list *list = &control->settings.tenants;
	json_t *classes = json_array(), *tenants = json_array();
	struct cache_summary summary;

	(void)query;
	fleet_sum_classes(&control->steering.fleet, &summary);
	for (unsigned i = 0; i < summary.class_count; i++) {
		const struct cache_class_totals *class = &summary.classes[i];

		if (class->evictions)
			classes = answer_append(
				classes,
				add_evictions(json_pack("{si si si}", "class", i + 1, "chunk_size",
							summary.chunk_size[i], "last_idle_seconds",
							summary.evicted_time[i]),
					      class->evictions, class->evicted_young,
					      class->evicted_idle_seconds));
	}
	for (const struct tenant_spec *spec = list->specs; spec < list->specs + list->count;
	     spec++) {
		struct planner_tenant state = steering_tenant(&control->steering, spec);
		json_t *row = json_pack("{ss sb}", "name", spec->name, "at_limit",
					advice_is_at_limit(&control->settings, spec, &state));

		tenants = answer_append(tenants,
					add_evictions(row, state.evictions, state.evicted_young,
						      state.evicted_idle_seconds));
	}
	return json_pack("{sf so so}", "protect_new", control->settings.protect_new, "classes",
			 classes, "tenants", tenants);
}

static double unix_time_of(uint64_t monotonic_ms)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);

	int64_t now_ms = now.tv_sec * 1000 + now.tv_nsec / 1000000;

	return (double)(now_ms - (int64_t)(loop_now_ms() - monotonic_ms)) / 1000;
}

json_t *answer_moves(struct query *query, struct control *control)
{
	uint64_t count = DEFAULT_MOVES;

	if (!query_count(query, "count", UINT32_MAX, &count))
		return NULL;

	struct planner_move *moves = malloc(PLANNER_MOVES_KEPT * sizeof(*moves));

	if (!moves)
		return NULL;
	count = planner_moves(control->steering.planner, moves, MIN(count, PLANNER_MOVES_KEPT));

	json_t *list = json_array();

	for (const struct planner_move *move = moves; move < moves + count; move++)
		list = answer_append(list, json_pack("{sf ss ss sI ss}", "time",
						     unix_time_of(move->time_ms), "from",
						     move->from, "to", move->to, "bytes",
						     wide(move->bytes), "reason", move->reason));
	free(moves);
	return json_pack("{so}", "moves", list);
}

json_t *answer_tenant_spec(const struct tenant_spec *spec)
{
	return json_pack("{ss ss sI sI sf}", "name", spec->name, "prefix", spec->prefix, "reserve",
			 wide(spec->reserve), "limit", wide(spec->limit), "weight", spec->weight);
}

json_t *answer_tenants(struct query *query, struct control *control)
{
	const struct tenant_list *list = &control->settings.tenants;
	json_t *tenants = json_array();

	(void)query;
	for (const struct tenant_spec *spec = list->specs; spec < list->specs + list->count;
	     spec++) {
		struct tenant_figures figures = figures_of_tenant(control, spec);

		tenants = answer_append(tenants, answer_add_figures(answer_tenant_spec(spec),
								    &tenant_table, &figures));
	}
	return json_pack("{sI sI so}", "memory", wide(control->settings.memory), "reserved",
			 wide(tenants_reserved(list)), "tenants", tenants);
}

json_t *answer_config(struct query *query, struct control *control)
{
	struct buffer text = {0};

	settings_print(&control->settings, &text);

	json_t *string = text.failed ? NULL : json_stringn(text.data, text.len);

	if (!string && !text.failed)
		query_fail(query, QUERY_REFUSED,
			   "the configuration holds a path that is not UTF-8");
	buffer_free(&text);
	return json_pack("{so so}", "file", answer_text(control->source->file), "text", string);
}
