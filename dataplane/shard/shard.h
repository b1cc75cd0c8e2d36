/* One run-to-completion core: its cache, its transports and its loop. */
#pragma once

#include "dataplane/net/fast_path.h"
#include "dataplane/net/udp_socket.h"
#include "dataplane/shard/clock.h"
#include "dataplane/shard/datagrams.h"
#include "dataplane/shard/idle.h"
#include "dataplane/shard/pace.h"
#include "dataplane/shard/pager.h"
#include "dataplane/shard/placement.h"
#include "dataplane/shard/streams.h"

/* After the shards, these send to a shard's mailbox. */
enum {
	SENDER_CONTROL,
	SENDER_PAGER,
	OTHER_SENDERS
};

/* What a poller's event is about, in its upper half. The lower is an index or a descriptor. */
enum source {
	SOURCE_CONNECTION,
	SOURCE_LISTENER,
	SOURCE_UDP,
	SOURCE_TAP,
	SOURCE_MAILBOX
};

/* A shard has three rings to the control core, so that no kind of message crowds out another. */
enum lane {
	LANE_CALLS,
	LANE_ORDERS,
	LANE_LATENCIES,
	LANES
};

struct report {
	struct shard_call *call;
	struct order order;
};

/* What the shards have in common. Fixed before they start, but for the atomics. */
struct commons {
	const struct dataplane_config *config;
	struct nic *nic; /* or NULL */
	struct own_subnets subnets;
	uint64_t start_ns;
	struct mailbox *mailboxes; /* by shard */
	struct mailbox *control;   /* the sender is LANES * shard + lane */
	struct pager *pager;
	atomic_bool stopping; /* the control core sets it */
	struct admission admission;
	struct source_debts debts;
};

/* Between its start and its end, only the shard's own thread touches it. */
struct shard {
	struct commons *commons;
	struct mailbox *mailbox;
	struct router router;
	struct net_counters counters;
	struct placement placement;
	bool has_queue;
	bool report_due; /* and the control core's ring had no room to say so */
	int poller;
	uint64_t now_ns;
	uint64_t polled_ns;
	struct idle idle;
	struct pace pace;
	const struct listeners *listeners;
	atomic_bool ended;

	struct executor executor;
	struct udp_guard guard;
	struct fast_path fast_path;
	struct datagrams from_port;
	struct udp_sockets udp_sockets;
	struct datagrams from_sockets;
	struct streams streams;
};

struct shard *shard_create(struct commons *commons, unsigned id, const struct placement *placement,
			   const struct listeners *listeners, struct error *error);
void shard_destroy(struct shard *shard);

/* A bounded slice of every kind of work. Returns whether there was any. */
bool shard_turn(struct shard *shard);

/* The body of the shard's lcore. */
int shard_run(void *argument);
