/* Tells the operator, in the log, about trouble that only shows as a rising counter. */
#pragma once

#include "control/log.h"
#include "dataplane/exec/control_message.h"
#include "dataplane/exec/stats.h"
#include "dataplane/net/port_status.h"

/* Set `log` and zero the rest. Each hint appears at most once a minute. */
struct hints {
	struct log *log;
	uint64_t told[STATS_COUNT]; /* by hint: its counter when it last appeared */
	uint64_t quiet_until[STATS_COUNT];
	uint64_t tenant_quiet_until;
	uint64_t login_quiet_until;
	uint64_t handshake_quiet_until;
	unsigned port_repairs;
	bool port_out;
	bool link_down;
	bool told_unshielded;
	bool told_slow_tcp;
};

void hints_check_stats(struct hints *hints, const struct stats_snapshot *stats);
void hints_check_port(struct hints *hints, const struct port_health *port);
void hints_unknown_tenant(struct hints *hints, const char *name);

/* For CONTROL_LOGIN_FAILED and CONTROL_HANDSHAKE_FAILED. */
void hints_stranger(struct hints *hints, const struct control_message *message);
