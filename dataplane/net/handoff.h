/* Carries frames between a shard's port queues and its queue of the tap, in bounded slices. */
#pragma once

#include "dataplane/net/detour.h"
#include "dataplane/net/nic.h"
#include "dataplane/net/offload.h"
#include "dataplane/net/transmit.h"

enum {
	HANDOFF_WAITING = 512,
	HANDOFF_LARGEST = FRAME_ETHER + FRAME_IPV6 + UINT16_MAX,
};

struct handoff {
	struct nic *nic;
	struct transmit *transmit;
	int fd;
	bool readable;
	unsigned head; /* these two only count up */
	unsigned tail;
	struct detours detours;
	struct waiting_frame {
		struct rte_mbuf *mbuf;
		struct packet packet;
	} waiting[HANDOFF_WAITING];

	/* The kernel's last frame. A large segment may take several slices to cut. */
	struct packet large;
	uint32_t cut; /* bytes of its data that have been sent */
	uint32_t uncut;
	struct virtio_net_hdr header;
	uint8_t received[HANDOFF_LARGEST];
};

/* Takes a frame for the kernel. It waits its turn, so that it delays no request of its burst. */
void handoff_add(struct handoff *handoff, struct rte_mbuf *mbuf, const struct frame *frame);

/* Each moves about `slice` frames, and returns whether it moved any. */
bool handoff_to_kernel(struct handoff *handoff, unsigned slice);
bool handoff_from_kernel(struct handoff *handoff, unsigned slice);

/* Tells the link where the service's IPv4 addresses are now: a restart may bring another MAC. */
void handoff_announce(struct handoff *handoff);
