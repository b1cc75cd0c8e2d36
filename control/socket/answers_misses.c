/* The reply to `misses`: the counts since the start, those of late, and the advice. */
#include <stdlib.h>

#include "control/advice.h"
#include "control/socket/answers.h"

static const char *const shortage_names[] = {
	[SHORT_BY_LIMIT] = "limit",
	[SHORT_BY_RESERVES] = "reserves",
	[SHORT_BY_MEMORY] = "memory",
};

static json_t *add_misses(json_t *object, const struct read_counts *counts)
{
	const struct answer_number numbers[] = {
		{"hits", counts->hits},
		{"misses", counts->misses},
		{"evicted", counts->causes[MISS_EVICTED]},
		{"expired", counts->causes[MISS_EXPIRED]},
		{"deleted", counts->causes[MISS_DELETED]},
		{"never_seen", counts->causes[MISS_NEVER_SEEN]},
		{0},
	};

	return answer_add_numbers(object, numbers);
}

static json_t *describe_totals(const struct control *control)
{
	const struct tenant_list *list = &control->settings.tenants;
	struct read_counts total = {0};
	json_t *tenants = json_array();

	for (const struct tenant_spec *spec = list->specs; spec < list->specs + list->count;
	     spec++) {
		struct planner_tenant state = steering_tenant(&control->steering, spec);
		struct read_counts counts = {
			.hits = state.hits,
			.misses = state.misses,
			.causes = {[MISS_EVICTED] = state.miss_evicted,
				   [MISS_EXPIRED] = state.miss_expired,
				   [MISS_DELETED] = state.miss_deleted,
				   [MISS_NEVER_SEEN] = state.miss_never_seen},
		};

		read_counts_add(&total, &counts);
		tenants = answer_append(tenants,
					add_misses(json_pack("{ss}", "name", spec->name), &counts));
	}
	return json_pack("{s[ssss] so so}", "estimated", "evicted", "expired", "deleted",
			 "never_seen", "total", add_misses(json_object(), &total), "tenants",
			 tenants);
}

static json_t *describe_recent(const struct diagnosis *diagnosis, const struct history *history,
			       unsigned seconds)
{
	json_t *tenants = json_array();

	for (unsigned i = 0; i < diagnosis->count; i++) {
		const struct tenant_finding *tenant = &diagnosis->tenants[i];
		json_t *row = json_pack("{ss ss? sI sI}", "name", tenant->spec->name,
					"held_back_by", shortage_names[tenant->shortage], "bytes",
					wide(tenant->bytes), "limit", wide(tenant->spec->limit));

		tenants = answer_append(tenants, add_misses(row, &tenant->recent));
	}
	return json_pack("{sf sb so so}", "seconds", history_span(history, seconds), "since_change",
			 history_is_cut_short(history, seconds), "total",
			 add_misses(json_object(), &diagnosis->total), "tenants", tenants);
}

static json_t *describe_advice(const struct advice *advice)
{
	return json_pack("{ss ss? sI ss ss?}", "action", advice->action, "tenant", advice->tenant,
			 "misses", wide(advice->misses), "text", advice->text, "command",
			 *advice->command ? advice->command : NULL);
}

json_t *answer_misses(struct query *query, struct control *control)
{
	uint64_t seconds = HISTORY_SECONDS;

	if (!query_count(query, "seconds", HISTORY_SECONDS, &seconds))
		return NULL;

	struct diagnosis *diagnosis = malloc(sizeof(*diagnosis));
	const struct history *history = control->steering.fleet.history;

	if (!diagnosis)
		return NULL;
	advice_diagnose(control, seconds, diagnosis);

	json_t *result = answer_set(describe_totals(control), "recent",
				    describe_recent(diagnosis, history, seconds));

	result = answer_set(result, "advice", describe_advice(&diagnosis->advice));
	free(diagnosis);
	return result;
}
