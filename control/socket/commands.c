/* The control socket's commands, and what those that change something do. */
#include <math.h>

#include "control/config/options.h"
#include "control/socket/answers.h"
#include "control/socket/record.h"
#include "control/socket/reload.h"
#include "control/socket/snapshot.h"
#include "control/socket/users.h"

#define MAX_MICROSECONDS 1e12

static bool commit(struct query *query, struct control *control)
{
	return control_commit(control, &query->error) || query_fail_as(query, QUERY_REFUSED);
}

static bool set_option(struct query *query, struct settings *draft, const char *option,
		       const char *text)
{
	struct error error;

	return option_set(option_by_name(option), draft, text, &error) ||
	       query_fail(query, QUERY_BAD_REQUEST, "%s", error.text);
}

static bool change_memory(struct query *query, struct control *control)
{
	char bytes[QUERY_NUMBER_SIZE + 1];
	struct argument size;

	if (!query_argument(query, "size", &size))
		return false;
	if (!size.text)
		return true;
	if (size.is_number)
		snprintf(bytes, sizeof(bytes), "%sB", size.digits);
	return set_option(query, control_draft(control), "memory-limit",
			  size.is_number ? bytes : size.text) &&
	       commit(query, control);
}

/* The command's arguments are options' names, with _ for -. */
static bool change_options(struct query *query, struct control *control)
{
	struct settings *draft = NULL;

	for (const char *const *name = query->command->arguments; *name; name++) {
		struct argument value;
		char option[32];

		if (!query_argument(query, *name, &value))
			return false;
		if (!value.text)
			continue;
		snprintf(option, sizeof(option), "%s", *name);
		for (char *bar = option; (bar = strchr(bar, '_'));)
			*bar = '-';
		if (!draft)
			draft = control_draft(control);
		if (!set_option(query, draft, option, value.text))
			return false;
	}
	return !draft || commit(query, control);
}

static json_t *answer_connections(struct query *query, struct control *control)
{
	const struct settings *settings = &control->settings;
	struct stats_snapshot stats;

	(void)query;
	fleet_sum_stats(&control->steering.fleet, &stats);
	return json_pack("{sI sI sI sf}", "open", (json_int_t)stats.net.curr_connections,
			 "conn_limit", (json_int_t)settings->max_connections,
			 "conn_limit_per_source", (json_int_t)settings->max_per_source,
			 "idle_timeout", (double)settings->idle_timeout / 1000);
}

static bool put_tenant(struct query *query, struct control *control, struct tenant_spec *spec)
{
	for (const char *const *field = tenant_fields; *field; field++) {
		struct argument value;

		if (!query_argument(query, *field, &value))
			return false;
		if (value.text && !tenant_set_field(spec, *field, value.text, &query->error))
			return query_fail_as(query, QUERY_BAD_REQUEST);
	}
	if (!tenants_put(&control_draft(control)->tenants, spec, &query->error))
		return query_fail_as(query, QUERY_REFUSED);
	if (!commit(query, control))
		return false;
	query->result = answer_tenant_spec(spec);
	return true;
}

static bool add_tenant(struct query *query, struct control *control)
{
	struct argument name, prefix;
	struct tenant_spec spec;

	if (!query_required(query, "name", &name) || !query_required(query, "prefix", &prefix))
		return false;
	if (!tenant_init(&spec, name.text, &query->error))
		return query_fail_as(query, QUERY_BAD_REQUEST);
	if (tenants_find(&control->settings.tenants, name.text, NULL))
		return query_fail(query, QUERY_REFUSED,
				  "tenant '%s' exists already; change it with tenant set",
				  name.text);
	return put_tenant(query, control, &spec);
}

static bool set_tenant(struct query *query, struct control *control)
{
	const struct tenant_spec *old;

	if (!query_tenant(query, control, "name", true, &old))
		return false;

	struct tenant_spec spec = *old;

	return put_tenant(query, control, &spec);
}

static bool remove_tenant(struct query *query, struct control *control)
{
	const struct tenant_spec *spec;

	if (!query_tenant(query, control, "name", true, &spec))
		return false;
	if (!tenants_remove(&control_draft(control)->tenants, spec->name, &query->error))
		return query_fail_as(query, QUERY_REFUSED);
	return commit(query, control);
}

static bool flush_tenant(struct query *query, struct control *control)
{
	struct steering *steering = &control->steering;
	const struct tenant_spec *spec;

	if (!query_tenant(query, control, "name", true, &spec))
		return false;
	log_write(control->log, LOG_NOTICE, "flushing tenant %s", spec->name);
	fleet_flush_tenant(&steering->fleet, planner_tenant_slot(steering->planner, spec->name));
	return true;
}

static bool log_flush(struct query *query, struct control *control)
{
	(void)query;
	log_write(control->log, LOG_NOTICE, "flushing the cache");
	return true;
}

static const json_t *latency_at(const json_t *latencies, size_t index)
{
	return json_is_array(latencies) ? json_array_get(latencies, index) : latencies;
}

static bool report_latency(struct query *query, struct control *control)
{
	const json_t *latencies = json_object_get(query->request, "microseconds");
	size_t count = json_is_array(latencies) ? json_array_size(latencies) : 1;
	const struct tenant_spec *spec;
	bool blocked;

	if (!query_tenant(query, control, "tenant", true, &spec) ||
	    !query_switch(query, "blocked", &blocked))
		return false;
	for (size_t i = 0; i < count; i++) {
		const json_t *latency = latency_at(latencies, i);

		if (!json_is_number(latency) || json_number_value(latency) < 0 ||
		    json_number_value(latency) > MAX_MICROSECONDS)
			return query_fail(
				query, QUERY_BAD_REQUEST,
				"'microseconds' must be a number from 0 to %g, or an array of them",
				MAX_MICROSECONDS);
	}
	for (size_t i = 0; i < count; i++)
		control_report_latency(control, spec->name,
				       llround(json_number_value(latency_at(latencies, i))),
				       blocked);
	return true;
}

/* A shard that wakes serves the requests that have waited before it hears of the flush. */
static json_t *confirm_flush(struct query *query, struct control *control)
{
	if (!fleet_stalled(&control->steering.fleet))
		return json_object();
	query_fail(
		query, QUERY_STALLED,
		"a shard is stalled: it is flushed after it wakes, and may serve old values first");
	return NULL;
}

/* A shard takes its messages in order, so any task will do to wait for a change to reach it. */
const struct query_command query_commands[] = {
	{"stats", {NULL}, NULL, TASK_STATS, answer_stats},
	{"classes", {NULL}, NULL, TASK_STATS | TASK_REPORT, answer_classes},
	{"shards", {NULL}, NULL, TASK_STATS, answer_shards},
	{"ports", {NULL}, NULL, TASK_STATS, answer_ports},
	{"flush", {NULL}, log_flush, TASK_FLUSH, confirm_flush},
	{"memory", {"size"}, change_memory, TASK_STATS | TASK_REPORT, answer_memory},
	{"allocator",
	 {"allocator", "eviction", "objective", "protect_new"},
	 change_options,
	 TASK_REPORT,
	 answer_allocator},
	{"connections",
	 {"conn_limit", "conn_limit_per_source", "idle_timeout"},
	 change_options,
	 TASK_STATS,
	 answer_connections},
	{"curve", {"tenant", "class"}, NULL, TASK_STATS | TASK_REPORT, answer_curve},
	{"misses", {"seconds"}, NULL, TASK_STATS | TASK_REPORT, answer_misses},
	{"evictions", {NULL}, NULL, TASK_STATS | TASK_REPORT, answer_evictions},
	{"hotkeys", {"count"}, NULL, TASK_HOTKEYS, answer_hotkeys},
	{"moves", {"count"}, NULL, 0, answer_moves},
	{"tenant.list", {NULL}, NULL, TASK_REPORT, answer_tenants},
	{"tenant.add", {"name", "prefix", "reserve", "limit", "weight"}, add_tenant, TASK_STATS},
	{"tenant.set", {"name", "prefix", "reserve", "limit", "weight"}, set_tenant, TASK_STATS},
	{"tenant.remove", {"name"}, remove_tenant, TASK_STATS},
	{"tenant.flush", {"name"}, flush_tenant, TASK_STATS, confirm_flush},
	{"user.list", {NULL}, NULL, 0, answer_users},
	{"user.add",
	 {"name", "password", "certificate", "udp", "read", "write"},
	 users_add,
	 TASK_STATS},
	{"user.set",
	 {"name", "password", "certificate", "udp", "read", "write"},
	 users_set,
	 TASK_STATS},
	{"user.remove", {"name"}, users_drop, TASK_STATS},
	{"latency", {"tenant", "microseconds", "blocked"}, report_latency},
	{"record.start",
	 {"sample", "plain_keys", "timeout"},
	 record_start,
	 TASK_REPORT,
	 answer_record_start},
	{"record.read", {NULL}, NULL, 0, answer_record_read},
	{"record.status", {NULL}, NULL, TASK_REPORT, answer_record_status},
	{"dump", {"tenant"}, snapshot_ask_dump, TASK_STATS, snapshot_confirm},
	{"load", {"tenant", "max_age"}, snapshot_ask_load, TASK_STATS, snapshot_confirm},
	{"config", {NULL}, NULL, 0, answer_config},
	{"reload", {"dry_run"}, reload_config, TASK_STATS},
	{"reopen-log", {NULL}, reload_log},
	{0},
};
