/* Making room for one item, by the cheapest means first. */
#pragma once

#include "alloc/reclaim/mover.h"
#include "alloc/reclaim/sweep.h"

struct room_request {
	struct queue *queue;
	uint32_t chunks;
	uint64_t kept_bytes; /* of the item that it will replace, if that must stay until then */
	bool moves_pages;    /* so that a class with none but protected items can grow */
	bool modest;	     /* it evicts nothing, but from others for its tenant's reserve */
};

/* Sees that the queue's pool has the chunks free, the index a slot, and the tenant the right. */
bool room_make(struct mover *mover, struct sweep *sweep, const struct room_request *request);
