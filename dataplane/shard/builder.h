/* The thread that runs the caches' slow chores, so that they delay no shard and no query. */
#pragma once

#include <pthread.h>

#include "dataplane/shard/mailbox.h"

struct builder {
	struct mailbox inbox;	/* a chore from each shard */
	struct mailbox *shards; /* where they go back */
	unsigned sender;	/* the builder's ring there */
	bool borrows;		/* set before the start: it runs on time that shards lend it */
	atomic_bool stopping;
	bool running;
	pthread_t thread;
};

bool builder_start(struct builder *builder, struct mailbox *shards, unsigned count,
		   unsigned sender);

/* Finishes the chores that were sent before. */
void builder_stop(struct builder *builder);
