#include "control/hints.h"

#include <inttypes.h>
#include <openssl/err.h>

#include "control/loop.h"

#define HINT(name, cure)                                               \
	{                                                              \
#name, offsetof(struct stats_snapshot, net.name), cure \
	}

enum {
	QUIET_MS = 60000
};

static const struct hint {
	const char *name;
	size_t offset;
	const char *cure;
} table[] = {
	HINT(drop_bad_checksum,
	     "frames arrive with wrong checksums. A veth peer leaves them unfinished: run "
	     "`ethtool -K PEER tx off`"),
	HINT(drop_not_allowed,
	     "UDP requests from outside the allowed subnets get no answer. If they are your "
	     "clients', add their subnet with --allow CIDR"),
	HINT(drop_no_user,
	     "UDP requests from an address that no user has get no answer. If they are your clients', see `belayctl help user set`"),
	HINT(auth_errors, "clients gave a wrong user or password"),
	HINT(ssl_handshake_errors, "clients failed their TLS handshakes"),
	HINT(login_timeouts,
	     "clients did not finish a handshake or a login within --login-timeout"),
	HINT(access_denied,
	     "a user asked for what it may not have. `belayctl user list` shows the rights"),
	HINT(drop_rate_limited, "a client is over --udp-source-rate"),
	HINT(udp_replies_refused,
	     "replies were too long for UDP. Ask for fewer keys, use TCP, or raise --udp-max-reply"),
	HINT(rejected_connections,
	     "the connection limit is reached. Raise -c with `belayctl connections`, or set --idle-timeout"),
	HINT(rejected_by_source,
	     "a client is at --conn-limit-per-source; `stats conns` shows which"),
	HINT(shed_connections,
	     "clients that stalled in large values were closed. Raise --max-pending if they are sound"),
};

static bool may_speak(uint64_t *quiet_until)
{
	uint64_t now = loop_now_ms();

	if (now < *quiet_until)
		return false;
	*quiet_until = now + QUIET_MS;
	return true;
}

void hints_check_stats(struct hints *hints, const struct stats_snapshot *stats)
{
	for (size_t i = 0; i < sizeof(table) / sizeof(*table); i++) {
		uint64_t value = stats_value(stats, &(struct stat_info){.offset = table[i].offset});

		if (value < hints->told[i])
			hints->told[i] = 0; /* stats reset */
		if (value == hints->told[i] || !may_speak(&hints->quiet_until[i]))
			continue;
		log_write(hints->log, LOG_WARNING, "%s rose by %" PRIu64 ": %s", table[i].name,
			  value - hints->told[i], table[i].cure);
		hints->told[i] = value;
	}
}

void hints_check_port(struct hints *hints, const struct port_health *port)
{
	bool repaired = port->repairs != hints->port_repairs;

	if (repaired)
		log_write(hints->log, LOG_WARNING,
			  "%s works again after a reset or a fault, and the cache is intact",
			  port->name);
	else if (!port->in_service && !hints->port_out)
		log_write(hints->log, LOG_WARNING,
			  "%s was reset, has failed or was removed: trying to bring it back",
			  port->name);
	hints->port_repairs = port->repairs;
	hints->port_out = !port->in_service;
	if (hints->link_down == port->link_up)
		log_write(hints->log, port->link_up ? LOG_NOTICE : LOG_WARNING,
			  "the link of %s is %s", port->name, port->link_up ? "up" : "down");
	hints->link_down = !port->link_up;
	if (port->unshielded && !hints->told_unshielded)
		log_write(
			hints->log, LOG_WARNING,
			"broadcasts on %s can reach the host's other ports: the filter needs Linux 6.6 "
			"and CAP_BPF; or use net_af_xdp0",
			port->name);
	hints->told_unshielded = port->unshielded;
	if (port->slow_tcp && !hints->told_slow_tcp)
		log_write(hints->log, LOG_WARNING,
			  "TCP on %s takes the slower way through the shards: %s", port->name,
			  port->slow_tcp);
	hints->told_slow_tcp = port->slow_tcp;
}

void hints_unknown_tenant(struct hints *hints, const char *name)
{
	if (may_speak(&hints->tenant_quiet_until))
		log_write(hints->log, LOG_WARNING,
			  "ignoring latency reports for '%s', which is not a tenant's name", name);
}

void hints_stranger(struct hints *hints, const struct control_message *message)
{
	if (message->kind == CONTROL_LOGIN_FAILED && may_speak(&hints->login_quiet_until))
		log_write(hints->log, LOG_WARNING, "a login from %s failed", message->tenant);
	else if (message->kind != CONTROL_LOGIN_FAILED && may_speak(&hints->handshake_quiet_until))
		log_write(hints->log, LOG_WARNING, "a TLS handshake with %s failed: %s",
			  message->tenant,
			  ERR_reason_error_string(message->value) ?: "the client hung up");
}
