/* Emptying one page, for the mover. `payer` is as for room_debtor. */
#pragma once

#include "alloc/arena.h"

struct alloc;

enum drain_result {
	DRAIN_DONE,
	DRAIN_UNFINISHED,
	DRAIN_STUCK, /* what is left has nowhere to go, and nothing may be evicted for it */
};

/* A page of pool `number` that looks cheap to empty, or 0 if none can be. */
uint32_t drain_choose(struct alloc *alloc, unsigned number, int payer);

/* Evicts or moves about `steps` chunks. The page has been closed with arena_drain. */
enum drain_result drain_page(struct alloc *alloc, struct arena_cursor *cursor, unsigned steps,
			     int payer);
