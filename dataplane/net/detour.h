/*
 * Keeps a UDP flow in order when part of it must go through the kernel, as a fragmented set does.
 * The flow's next datagrams follow, and queue up in the same socket. It returns to the fast path
 * once the last of them is answered, so that none is overtaken.
 */
#pragma once

#include "dataplane/net/frame.h"

enum {
	DETOUR_FLOWS = 256,
	DETOUR_LEAST_MS = 20, /* ids may repeat, so an early reply proves nothing */
	DETOUR_MOST_MS = 500, /* for a flow that expects no replies, or never pauses */
};

/* All zeros has no flow on a detour. Flows that share an entry share their detours. */
struct detours {
	uint64_t end_ms; /* of the last one; 0 once that has passed */
	struct detour {
		uint64_t least_ms;
		uint64_t most_ms;
		uint16_t last_id;
		bool unanswered;
	} flows[DETOUR_FLOWS];
};

/* For a UDP packet that only the kernel can take. */
void detour_start(struct detours *detours, const struct frame *frame, const uint8_t *data,
		  uint64_t now_ms);

/* Whether a whole datagram must go to the kernel too. Ask only while `end_ms` is set. */
bool detour_takes(struct detours *detours, const struct frame *frame, const uint8_t *data,
		  uint64_t now_ms);

/* For a UDP packet from the kernel. */
void detour_note_reply(struct detours *detours, const struct frame *frame, const uint8_t *data);
