/*
 * The thread that touches a growing cache's memory ahead of its use, and gives a shrinking one's
 * back. A huge page can take milliseconds, which no shard and no query should wait for.
 */
#pragma once

#include <pthread.h>

#include "dataplane/shard/mailbox.h"

struct pager {
	struct mailbox inbox;	/* a chore from each shard */
	struct mailbox *shards; /* where they go back */
	unsigned sender;	/* the pager's ring there */
	atomic_bool stopping;
	bool running;
	pthread_t thread;
};

bool pager_start(struct pager *pager, struct mailbox *shards, unsigned count, unsigned sender);

/* Finishes the chores that were sent before. */
void pager_stop(struct pager *pager);
