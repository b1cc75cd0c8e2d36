/* The ways to reach a server. */
#pragma once

#include <net/ethernet.h>
#include <time.h>

#include "app/belay-bench/load.h"
#include "app/common/channel.h"
#include "dataplane/address.h"

enum {
	TRANSPORT_MAX_LANES = 64
};

struct transport_config {
	struct address server;
	uint64_t port;
	uint64_t flows; /* connections, sockets or source ports */
	bool spin;	/* kernel sockets: never sleep */
	struct channel_options channel;

	const char *nic;
	struct address source;
	bool has_mac;
	struct ether_addr mac; /* of the next hop */

	uint64_t shards; /* of a server in this process */
	uint64_t memory;
	bool one_thread;

	int eal_argc;
	char *const *eal_argv;
};

struct transport {
	unsigned lanes; /* how many loads it runs side by side */
	size_t max_request;

	/* Runs a load on each lane until load_tick ends it. A failure is left in the load. */
	void (*run)(struct transport *transport, struct load *const *loads);
	void (*close)(struct transport *transport);

	struct shard_tally shards; /* of the last run */
};

struct transport *udp_open(const struct transport_config *config, struct error *error);
struct transport *tcp_open(const struct transport_config *config, struct error *error);
struct transport *dpdk_open(const struct transport_config *config, struct error *error);
struct transport *in_process_open(const struct transport_config *config, struct error *error);

static inline uint64_t transport_now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000ULL + time.tv_nsec;
}
