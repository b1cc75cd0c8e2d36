/* The thread that runs the caches' slow chores, so that they delay no shard and no query. */
#pragma once

#include <pthread.h>
#include <stdint.h>

#include "dataplane/shard/mailbox.h"

struct builder {
	struct mailbox inbox;	/* a chore from each shard */
	struct mailbox *shards; /* where they go back */
	unsigned sender;	/* the builder's ring there */
	bool borrows;		/* set before the start: it runs on time that shards lend it */
	atomic_bool may_idle;	/* it would be allowed back from SCHED_IDLE */
	clockid_t clock;	/* of its CPU time */
	atomic_bool stopping;
	bool running;
	pthread_t thread;
};

/* One shard's naps for the builder, since it last judged them. */
struct loan {
	uint64_t lent_ns;
	uint64_t builder_ns;
};

bool builder_start(struct builder *builder, struct mailbox *shards, unsigned count,
		   unsigned sender);

/*
 * After a nap. The builder runs as SCHED_IDLE while the naps reach it, since any higher rank lets
 * it hold up a shard for a whole tick. When other programs take them, that would starve it.
 */
void builder_note_loan(const struct builder *builder, struct loan *loan, uint64_t nap_ns);

/* Finishes the chores that were sent before. */
void builder_stop(struct builder *builder);
