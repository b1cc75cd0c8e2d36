/*
 * The control core's broadcasts to the shards. Each shard has at most one message of tasks out.
 * What is asked of it meanwhile is merged into the next, so a stalled shard costs no memory and
 * misses no change, and any number of queries cost a shard no more than one does.
 */
#pragma once

#include "control/history.h"
#include "control/log.h"
#include "control/loop.h"
#include "control/tasks.h"
#include "control/usage.h"

enum {
	FLEET_PATIENCE_MS = 1000
};

/* Finishes, in a later turn, when each shard has done the tasks or counts as stalled. */
struct broadcast {
	void (*finish)(struct broadcast *broadcast);
	bool urgent;	 /* finishes before the others that are ready */
	uint64_t ticket; /* 0 while it is not out */
	TAILQ_ENTRY(broadcast) link;
};

struct fleet_shard {
	struct shard_message message;
	struct fleet *fleet;
	struct tasks sent;	   /* the shard's, while `away_since` is not 0 */
	struct shard_facts facts;  /* the last known */
	struct memory_usage usage; /* as of the last reply with both a report and statistics */
	struct flushes flushes;	   /* for the next message */
	unsigned tasks;		   /* for the next message */
	uint64_t away_since;
	uint64_t ticket_sent;
	uint64_t ticket_done;
	bool stalled;
	bool outdated; /* its next report is of the time before the history restarted */
};

struct fleet {
	struct loop *loop;
	struct log *log;
	struct dataplane *dataplane;
	const struct directives *directives;
	void (*absorb)(struct fleet *fleet, unsigned shard, const struct alloc_report *report);
	struct fleet_shard *shards;
	struct history *history;
	unsigned count;
	uint64_t ticket;
	TAILQ_HEAD(, broadcast) broadcasts;
	struct timer timer;
};

/* The caller fills the fields up to `absorb`. Messages copy from the directives when they leave. */
bool fleet_open(struct fleet *fleet, unsigned shards, struct error *error);

/* After the shards have ended. */
void fleet_close(struct fleet *fleet);

/* Asks `tasks`, a set of enum task, of every shard. `broadcast` may be NULL. */
void fleet_send(struct fleet *fleet, unsigned tasks, struct broadcast *broadcast);

/* `slot` is in the directives' table of tenants as it is now, however that changes later. */
void fleet_flush_tenant(struct fleet *fleet, unsigned slot);

/* The same, but it waits for the next TASK_FLUSH_TENANTS, and so can go with another change. */
void fleet_plan_flush(struct fleet *fleet, unsigned slot);

/* The tasks still get done, but the broadcast never finishes. */
void fleet_forget(struct fleet *fleet, struct broadcast *broadcast);

/* Has the recent history begin with the requests that follow the shards' next reports. */
void fleet_restart_history(struct fleet *fleet);

struct memory_usage fleet_usage(const struct fleet *fleet);
unsigned fleet_stalled(const struct fleet *fleet);
void fleet_sum_stats(const struct fleet *fleet, struct stats_snapshot *sum);
void fleet_sum_classes(const struct fleet *fleet, struct cache_summary *sum);
