#include "control/admin.h"

#include <sys/param.h>

#include "control/control.h"

static void give_reply(struct shard_message *message, const struct shard_view *shard)
{
	exec_control_replied(shard->executor,
			     OWNER_OF(message, struct admin_change, reply)->accepted);
}

static void forget(struct shard_message *message)
{
	(void)message;
}

static void send_reply(struct broadcast *broadcast)
{
	struct admin_change *pending = OWNER_OF(broadcast, struct admin_change, applied);

	dataplane_send(pending->control->dataplane, pending->shard, &pending->reply);
}

/* The shards have handed over what they counted before their reset, so that goes too. */
static void reset_own_counters(struct broadcast *broadcast)
{
	struct control *control = OWNER_OF(broadcast, struct admin_change, applied)->control;

	control->unknown_reports = control->reload_failures = control->steering.plans = 0;
	planner_reset_counts(control->steering.planner);
	history_reset_totals(control->steering.fleet.history);
	send_reply(broadcast);
}

static bool change_setting(struct control *control, const struct control_message *message)
{
	struct settings *draft = control_draft(control);
	struct error error;

	if (message->kind == CONTROL_REFRESH)
		return control_refresh(control, &error);
	if (message->kind == CONTROL_MEMORY)
		draft->memory = message->value;
	else if (message->kind == CONTROL_AUTOMOVE)
		draft->automove = message->value;
	else
		draft->verbosity = MIN(message->value, SETTINGS_MAX_VERBOSITY);
	if (control_commit(control, &error))
		return true;
	log_write(control->log, LOG_WARNING, "refused a client's cache_memlimit: %s", error.text);
	return false;
}

void admin_apply(struct control *control, const struct control_message *message)
{
	struct admin_change *pending = &control->admin_changes[message->shard];
	bool resets = message->kind == CONTROL_STATS_RESET;

	*pending = (struct admin_change){
		.control = control,
		.shard = message->shard,
		.accepted = resets || change_setting(control, message),
		.applied.finish = resets ? reset_own_counters : send_reply,
		.reply = {.run = give_reply, .on_reply = forget},
	};
	fleet_send(&control->steering.fleet,
		   resets ? TASK_REPORT | TASK_RESET_STATS : TASK_SETTINGS, &pending->applied);
}
