/* One run-to-completion core: its cache, its transports and its loop. */
#pragma once

#include "dataplane/ring.h"

#include "dataplane/net/fast_path.h"
#include "dataplane/net/udp_socket.h"
#include "dataplane/shard/clock.h"
#include "dataplane/shard/datagrams.h"
#include "dataplane/shard/idle.h"
#include "dataplane/shard/pace.h"
#include "dataplane/shard/pager.h"
#include "dataplane/shard/placement.h"
#include "dataplane/shard/streams.h"

/* What a poller's event is about, in its upper half. The lower is an index. */
enum source {
	SOURCE_CONNECTION,
	SOURCE_LISTENER,
	SOURCE_UDP,
	SOURCE_TAP,
	SOURCE_MAILBOX
};

/* A shard's rings of messages to the control core, so that reports crowd out no changes. */
enum control_ring {
	CONTROL_RING_ADMIN,
	CONTROL_RING_REPORTS,
	CONTROL_RINGS
};

/* What the shards have in common. Fixed before they start, but for atomics and mailboxes. */
struct commons {
	const struct dataplane_config *config;
	struct nic *nic; /* or NULL */
	struct own_subnets subnets;
	uint64_t start_ns;
	atomic_bool stopping; /* the control core sets it */
	struct mailbox control;
	struct pager pager;
	struct helpers helpers;
	struct inbox inboxes[DATAPLANE_MAX_SHARDS];
	struct admission admission;
	struct source_debts debts;
};

/* For zeroed commons. Fini them even on failure, and after the shards. */
bool commons_init(struct commons *commons, const struct dataplane_config *config);
void commons_fini(struct commons *commons);

/* Between its start and its end, only the shard's own thread touches it. */
struct shard {
	struct commons *commons;
	struct mailbox *mailbox;
	struct rte_ring *to_control[CONTROL_RINGS];
	struct router router;
	struct net_counters counters;
	struct placement placement;
	enum phase phase;
	bool has_queue;
	bool report_due; /* and the control core's ring had no room to say so */
	int poller;
	uint64_t now_ns;
	uint64_t polled_ns;
	uint64_t port_busy_until_ns;
	uint64_t watched_ns; /* when it last looked for stalled shards */
	struct idle idle;
	struct pace pace;
	const struct listeners *listeners;
	struct pager_message to_pager;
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

/* As dataplane_set_phase. */
bool shard_set_phase(struct shard *shard, enum phase phase);

/* Reads the clock, and does what is due by it. A turn ends with this. */
void shard_keep_time(struct shard *shard);

/* A bounded slice of every kind of work. Returns whether there was any. */
bool shard_turn(struct shard *shard);

/* One look at how long the oldest batches have been away. The loop takes them at intervals. */
void shard_watch_others(struct shard *shard);

/* The body of the shard's lcore. */
int shard_run(void *argument);
