#include "control/control.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "control/record/recording.h"

enum {
	PULSE_MS = 1000
};

void control_report_latency(struct control *control, const char *tenant, uint64_t microseconds,
			    bool blocked)
{
	struct planner *planner = control->steering.planner;
	int slot = planner_tenant_slot(planner, tenant);
	const struct tenant_spec *spec =
		slot < 0 ? tenants_find(&control->settings.tenants, tenant, NULL) : NULL;

	if (spec)
		slot = planner_tenant_slot(planner, spec->name); /* in another letter case */
	if (slot >= 0) {
		planner_report_latency(planner, slot, microseconds, blocked, loop_now_ms());
		return;
	}
	control->unknown_reports++;
	hints_unknown_tenant(&control->hints, tenant);
}

static void hear(void *context, const struct control_message *message)
{
	struct control *control = context;

	switch (message->kind) {
	case CONTROL_REPORT_DUE:
		steering_start_round(&control->steering, PACE_SERVING);
		break;
	case CONTROL_LATENCY:
	case CONTROL_BLOCKED:
		control_report_latency(control, message->tenant, message->value,
				       message->kind == CONTROL_BLOCKED);
		break;
	case CONTROL_LOGIN_FAILED:
	case CONTROL_HANDSHAKE_FAILED:
		hints_stranger(&control->hints, message);
		break;
	case CONTROL_REFRESH:
	case CONTROL_STATS_RESET:
	case CONTROL_MEMORY:
	case CONTROL_AUTOMOVE:
	case CONTROL_VERBOSITY:
		admin_apply(control, message);
		break;
	}
}

static void hear_shards(struct watch *watch, uint32_t events)
{
	struct control *control = OWNER_OF(watch, struct control, shards);

	(void)events;
	dataplane_poll(control->dataplane, hear, control);
}

static void end_checkup(struct broadcast *broadcast)
{
	struct control *control = OWNER_OF(broadcast, struct control, checkup);
	struct stats_snapshot stats;
	struct port_health port;

	fleet_sum_stats(&control->steering.fleet, &stats);
	control->idle = stats.net.shard_requests == control->requests;
	control->requests = stats.net.shard_requests;
	hints_check_stats(&control->hints, &stats);
	if (!dataplane_check_port(control->dataplane, &port))
		return;
	hints_check_port(&control->hints, &port);
	control->port_lost = port.lost;
	if (port.lost)
		log_write(control->log, LOG_ERR, "stopping, since %s cannot be brought back: %s",
			  port.name, port.lost);
}

/* Allocation follows request counts. This is for what follows time: stalls, idleness, latency. */
static void pulse(struct timer *timer)
{
	struct control *control = OWNER_OF(timer, struct control, pulse);
	const struct settings *settings = &control->settings;
	uint64_t period = PULSE_MS;

	if (!control->checkup.ticket)
		fleet_send(&control->steering.fleet, TASK_STATS, &control->checkup);
	if (control->phase == PHASE_SERVING)
		steering_start_round(&control->steering, control->idle ? PACE_IDLE : PACE_SERVING);
	log_tick(control->log, loop_now_ms());
	if (settings->objective == OBJECTIVE_LATENCY)
		period = MIN(period, settings->latency_interval);
	loop_set_timer(&control->loop, timer, period);
}

struct control *control_open(const struct control_config *config, struct error *error)
{
	struct control *control = calloc(1, sizeof(*control));

	if (!control) {
		error_set(error, "out of memory");
		return NULL;
	}
	control->log = control->hints.log = config->log;
	control->source = config->source;
	control->dataplane_config = config->dataplane_config;
	control->dataplane = config->dataplane;
	settings_copy(&control->settings, config->settings);
	control->phase = config->dataplane_config->phase;
	control->log->verbosity = config->settings->verbosity;
	control->started_ns = loop_now_ns();
	control->shards = (struct watch){dataplane_fd(config->dataplane), hear_shards};
	control->pulse.expire = pulse;
	control->checkup.finish = end_checkup;
	control->steering.fleet = (struct fleet){&control->loop, config->log, config->dataplane};
	if (loop_open(&control->loop, error) &&
	    steering_open(&control->steering, config->settings, error) &&
	    (loop_watch(&control->loop, &control->shards, EPOLLIN) ||
	     error_set(error, "cannot watch the shards: %s", strerror(errno))) &&
	    control_configure(control, error))
		return control;
	control_close(control);
	return NULL;
}

void control_start(struct control *control)
{
	dataplane_start(control->dataplane);
	pulse(&control->pulse);
	while (control->checkup.ticket)
		loop_turn(&control->loop);
}

void control_cancel_snapshots(struct control *control)
{
	stream_fail(&control->dump.stream, "the daemon is stopping");
	stream_fail(&control->load.stream, "the daemon is stopping");
}

void control_close(struct control *control)
{
	recording_close_all(control);
	control_cancel_snapshots(control);
	dump_close(&control->dump);
	load_close(&control->load);
	steering_close(&control->steering);
	secrets_free(&control->secrets);
	loop_close(&control->loop);
	free(control);
}
