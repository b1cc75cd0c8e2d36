/* Decides who gets UDP replies, and how many bytes of them. Each shard has its own. */
#pragma once

#include <stdatomic.h>

#include "dataplane/net/config.h"
#include "dataplane/net/counters.h"

enum {
	GUARD_BUCKETS = 4096
};

/* The subnets of the service's own addresses. */
struct own_subnets {
	struct address subnets[NET_MAX_ALLOWED];
	unsigned count;
};

/*
 * What each source has been sent, by a hash of its address. A source's flows reach all shards, so
 * all write this, but only while a rate is set.
 */
struct source_debts {
	_Atomic uint64_t paid_until_ns[GUARD_BUCKETS];
};

struct udp_guard {
	struct own_subnets own;
	struct udp_policy policy;
	size_t max_item;
	size_t max_reply;
	struct address last_admitted;
	struct source_debts *debts;
};

/* A wildcard endpoint stands for every address that the host has now. */
void guard_find_subnets(struct own_subnets *own, const struct endpoint *endpoints, unsigned count,
			const struct nic_config *nic);

void guard_init(struct udp_guard *guard, const struct own_subnets *own, struct source_debts *debts,
		size_t max_item, const struct udp_policy *policy);
void guard_set_policy(struct udp_guard *guard, const struct udp_policy *policy);

bool guard_admit_new(struct udp_guard *guard, const struct address *source,
		     struct net_counters *counters);

/* Whether to serve a datagram; counts it if not. */
static inline bool guard_admit(struct udp_guard *guard, const struct address *source,
			       uint16_t source_port, uint16_t service_port,
			       struct net_counters *counters)
{
	/* Two servers on one port would answer each other's errors for ever. */
	if (source_port == service_port || !source_port) {
		counters->drop_bad_source++;
		return false;
	}
	return address_equal(source, &guard->last_admitted) ||
	       guard_admit_new(guard, source, counters);
}

/* Charges a reply to its destination, if there is a rate. Returns false when it must not be sent.
 */
bool guard_charge(struct udp_guard *guard, const struct address *to, size_t bytes, uint64_t now_ns);
