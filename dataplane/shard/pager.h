/*
 * The thread that touches a growing cache's memory ahead of its use, and gives a shrinking one's
 * back. A huge page can take milliseconds, which no shard and no query should wait for.
 */
#pragma once

#include <pthread.h>

#include "alloc/region.h"
#include "dataplane/shard/mailbox.h"

struct pager_message {
	struct message message;
	struct mailbox *reply_to;
	const struct region_resize *resize;
};

struct pager {
	struct mailbox mailbox;
	atomic_bool stopping;
	bool running;
	pthread_t thread;
};

bool pager_start(struct pager *pager);

/* What the thread does each time that it wakes. */
void pager_serve(struct pager *pager);

/* Replies first to the messages that were sent before. */
void pager_stop(struct pager *pager);
