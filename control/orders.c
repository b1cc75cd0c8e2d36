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

void orders_change_setting(struct control *control, const struct order *order)
{
	struct pending_order *pending = &control->orders[order->shard];
	struct settings *draft = control_draft(control);
	struct error error;

	if (order->kind == ORDER_MEMORY)
		draft->memory = order->value;
	else if (order->kind == ORDER_AUTOMOVE)
		draft->automove = order->value;
	else
		draft->verbosity = MIN(order->value, SETTINGS_MAX_VERBOSITY);
	*pending = (struct pending_order){
		.control = control,
		.shard = order->shard,
		.obeyed = control_commit(control, &error),
		.applied.finish = send_verdict,
		.verdict = {give_verdict, forget},
	};
	if (!pending->obeyed)
		log_write(control->log, LOG_WARNING, "refused a client's cache_memlimit: %s",
			  error.text);
	fleet_send(&control->steering.fleet, VISIT_SETTINGS, &pending->applied);
}
