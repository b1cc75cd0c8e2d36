/* Carries frames between a shard's port queues and its queue of the tap, in bounded slices. */
#pragma once

#include "dataplane/net/detour.h"
#include "dataplane/net/nic.h"
#include "dataplane/net/transmit.h"

enum {
	HANDOFF_WAITING = 512
};

struct handoff {
	struct nic *nic;
	struct transmit *transmit;
	int fd;
	bool readable;
	unsigned head; /* these two only count up */
	unsigned tail;
	struct detours detours;
	struct rte_mbuf *waiting[HANDOFF_WAITING];
};

/* Takes a frame for the kernel. It waits its turn, so that it delays no request of its burst. */
void handoff_add(struct handoff *handoff, struct rte_mbuf *mbuf, const struct frame *frame);

/* Each moves a few frames, and returns whether it moved any. */
bool handoff_to_kernel(struct handoff *handoff);
bool handoff_from_kernel(struct handoff *handoff);

/* Tells the link where the service's IPv4 addresses are now: a restart may bring another MAC. */
void handoff_announce(struct handoff *handoff);
