#include "control/orders.h"

#include <sys/param.h>

#include "control/control.h"

static void give_verdict(struct shard_call *call, const struct shard_view *shard)
{
	exec_verdict(shard->executor, OWNER_OF(call, struct pending_order, verdict)->obeyed);
}

static void forget(struct shard_call *call)
{
	(void)call;
}

/* With the fleet's, that makes at most three calls out to a shard, so there is always room. */
static void send_verdict(struct errand *errand)
{
	struct pending_order *pending = OWNER_OF(errand, struct pending_order, applied);

	dataplane_call(pending->control->dataplane, pending->shard, &pending->verdict);
}

/* The shards have handed over what they counted before their reset, so that goes too. */
static void reset_own_counters(struct errand *errand)
{
	struct control *control = OWNER_OF(errand, struct pending_order, applied)->control;

	control->unknown_reports = control->reload_failures = control->steering.plans = 0;
	planner_reset_counts(control->steering.planner);
	history_reset_totals(control->steering.fleet.history);
	send_verdict(errand);
}

static bool change_setting(struct control *control, const struct order *order)
{
	struct settings *draft = control_draft(control);
	struct error error;

	if (order->kind == ORDER_MEMORY)
		draft->memory = order->value;
	else if (order->kind == ORDER_AUTOMOVE)
		draft->automove = order->value;
	else
		draft->verbosity = MIN(order->value, SETTINGS_MAX_VERBOSITY);
	if (control_commit(control, &error))
		return true;
	log_write(control->log, LOG_WARNING, "refused a client's cache_memlimit: %s", error.text);
	return false;
}

void orders_obey(struct control *control, const struct order *order)
{
	struct pending_order *pending = &control->orders[order->shard];
	bool resets = order->kind == ORDER_STATS_RESET;

	*pending = (struct pending_order){
		.control = control,
		.shard = order->shard,
		.obeyed = resets || change_setting(control, order),
		.applied.finish = resets ? reset_own_counters : send_verdict,
		.verdict = {give_verdict, forget},
	};
	fleet_send(&control->steering.fleet,
		   resets ? VISIT_REPORT | VISIT_RESET_STATS : VISIT_SETTINGS, &pending->applied);
}
