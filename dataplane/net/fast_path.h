/* The UDP transport on a shard's queues of the DPDK port. */
#pragma once

#include "dataplane/net/datagram.h"
#include "dataplane/net/guard.h"
#include "dataplane/net/handoff.h"

struct fast_path {
	struct datagram_transport transport;
	struct nic *nic;
	struct udp_guard *guard;
	struct net_counters *counters;
	unsigned queue;	 /* the next to poll */
	unsigned stride; /* from one of the shard's queues to its next */
	uint32_t packet_id;
	struct transmit transmit;
	struct handoff handoff;
};

/* The shard receives on every queue whose number is its own modulo `shards`, and needs one. */
void fast_path_init(struct fast_path *path, struct nic *nic, unsigned shard, unsigned shards,
		    struct udp_guard *guard, struct net_counters *counters);

/* Marks its queues in the transport's `draining`. */
void fast_path_drain(struct fast_path *path);

/* Passes frames to and from the kernel, and drops requests. Returns whether it passed any. */
bool fast_path_serve_kernel(struct fast_path *path);
