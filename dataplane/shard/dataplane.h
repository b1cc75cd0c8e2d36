/* The shards as the control core sees them. One thread makes all these calls; none waits. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "alloc/huge.h"
#include "dataplane/error.h"
#include "dataplane/exec/exec.h"
#include "dataplane/net/config.h"
#include "dataplane/net/port_status.h"
#include "dataplane/shard/mailbox.h"

enum {
	DATAPLANE_MAX_SHARDS = 127
};

/* How much the shards serve. To stop without losing a request, they go through all in turn. */
enum phase {
	PHASE_SERVING,
	PHASE_CLOSING, /* no new connections, and the open ones end with what they have sent */
	PHASE_ENDING,  /* nor new datagrams */
	PHASE_PAUSED,  /* only the control core's messages touch the cache */
};

/* Its strings outlive the dataplane. */
struct dataplane_config {
	struct service service; /* its ports are also those of the NIC's addresses */
	struct endpoint endpoints[NET_MAX_ENDPOINTS];
	unsigned endpoint_count;
	struct nic_config nic;
	struct udp_policy udp;
	enum phase phase; /* at the start */
	bool telemetry;
	bool changes_user; /* after dataplane_open */
	int eal_argc;
	char *const *eal_argv;
};

struct dataplane;

/*
 * Starts the EAL and opens the sockets, the port and the caches: all that needs privilege. Threads
 * begin here, so fork and block signals first. On failure nothing is left behind.
 */
struct dataplane *dataplane_open(const struct dataplane_config *config, struct error *error);
void dataplane_start(struct dataplane *dataplane);

/* In place of dataplane_start, to measure more shards than CPUs: one turn of each, on this thread.
 */
void dataplane_take_turns(struct dataplane *dataplane);

/* Waits for the shards to end. Messages that are still out are forgotten. */
void dataplane_stop(struct dataplane *dataplane);
void dataplane_close(struct dataplane *dataplane);

/* What a message may touch. */
struct shard_view {
	struct executor *executor; /* and through it the cache and all counters */
	int cpu;		   /* where the shard runs at the moment */
	int numa_node;
	int nic_queue; /* -1 for none */
	struct shard *shard;
};

/* Work for a shard's thread. The sender keeps its hands off it until `on_reply`. */
struct shard_message {
	struct message message;
	void (*run)(struct shard_message *message,
		    const struct shard_view *shard);	 /* between bursts */
	void (*on_reply)(struct shard_message *message); /* from dataplane_poll */
};

/* A shard runs its messages in order. */
void dataplane_send(struct dataplane *dataplane, unsigned shard, struct shard_message *message);

/* Within a message's `run`: replaces the shard's UDP policy. */
void dataplane_set_udp_policy(const struct shard_view *shard, const struct udp_policy *policy);

/* Likewise. It takes over the reference. Where the service needs a table, this comes first. */
void dataplane_set_access(const struct shard_view *shard, struct access *access);

/* Likewise. Returns whether the shard has finished all that the phase leaves it to do. */
bool dataplane_set_phase(const struct shard_view *shard, enum phase phase);

/* The key of cache_digest. */
uint64_t dataplane_secret(const struct dataplane *dataplane);

/* When the caches' tick 1 began, by CLOCK_BOOTTIME. */
int64_t dataplane_origin_ms(const struct dataplane *dataplane);

/* Readable when dataplane_poll has something to do. */
int dataplane_fd(const struct dataplane *dataplane);

/* Takes the shards' replies, and passes on their own messages. */
void dataplane_poll(struct dataplane *dataplane,
		    void (*hear)(void *context, const struct control_message *message),
		    void *context);

/* These return false when there is no DPDK port. */
bool dataplane_check_port(struct dataplane *dataplane, struct port_health *health);
bool dataplane_port_status(struct dataplane *dataplane, struct port_status *status);

/* What the caches took from the system's pools at the start, and keep until the end. */
const struct huge_pages *dataplane_huge_pages(const struct dataplane *dataplane);
