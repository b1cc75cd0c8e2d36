/*
 * The control core's errands to the shards. Each shard has at most one visit out. What is asked of
 * it meanwhile is merged into its next visit, so a stalled shard costs no memory and misses no
 * change, and any number of queries cost a shard no more than one does.
 */
#pragma once

#include "control/history.h"
#include "control/log.h"
#include "control/loop.h"
#include "control/usage.h"
#include "control/visit.h"

enum {
	FLEET_PATIENCE_MS = 1000
};

/* Finishes, in a later turn, when each shard has done the tasks or counts as stalled. */
struct errand {
	void (*finish)(struct errand *errand);
	bool urgent;	 /* finishes before the others that are ready */
	uint64_t ticket; /* 0 while it is not out */
	TAILQ_ENTRY(errand) link;
};

struct fleet_shard {
	struct shard_call call;
	struct fleet *fleet;
	struct visit visit;	   /* the shard's, while `away_since` is not 0 */
	struct shard_facts facts;  /* the last known */
	struct memory_usage usage; /* as of the last visit for both a report and statistics */
	struct flushes flushes;	   /* for the next visit */
	unsigned tasks;		   /* for the next visit */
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
	TAILQ_HEAD(, errand) errands;
	struct timer timer;
};

/* The caller fills the fields up to `absorb`. Visits copy from the directives when they leave. */
bool fleet_open(struct fleet *fleet, unsigned shards, struct error *error);

/* After the shards have ended. */
void fleet_close(struct fleet *fleet);

/* Asks `tasks`, a set of enum visit_task, of every shard. `errand` may be NULL. */
void fleet_send(struct fleet *fleet, unsigned tasks, struct errand *errand);

/* `slot` is in the directives' table of tenants as it is now, however that changes later. */
void fleet_flush_tenant(struct fleet *fleet, unsigned slot);

/* The tasks still get done, but the errand never finishes. */
void fleet_forget(struct fleet *fleet, struct errand *errand);

/* Has the recent history begin with the requests that follow the shards' next reports. */
void fleet_restart_history(struct fleet *fleet);

struct memory_usage fleet_usage(const struct fleet *fleet);
unsigned fleet_stalled(const struct fleet *fleet);
void fleet_sum_stats(const struct fleet *fleet, struct stats_snapshot *sum);
void fleet_sum_classes(const struct fleet *fleet, struct cache_summary *sum);
