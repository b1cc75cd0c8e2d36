/*
 * The sweep goes round the pages in the background. It frees expired and flushed items, and passes
 * items to their new tenant when prefixes have changed. Until it comes by, a lookup does the same.
 */
#pragma once

#include "alloc/arena.h"

struct alloc;

struct sweep {
	struct arena_cursor cursor;
	uint32_t lap;
	uint32_t due;	       /* the earliest `soonest` of any page */
	uint32_t page_soonest; /* among the items passed in the cursor's page */
	uint32_t page_freed;
	bool in_lap;
	bool productive; /* it is in a lap, and the last page that it read had much to free */

	/* After a flush or a change of prefixes every item is in doubt, until this lap and page. */
	bool doubting;
	bool rehoming;
	uint64_t doubt_until;
};

enum verdict {
	VERDICT_LIVE,
	VERDICT_EXPIRED,
	VERDICT_FLUSHED,
};

/* Removes the item unless it is live. A live one may change its tenant and its queue. */
enum verdict sweep_judge(struct alloc *alloc, struct item *item);

/* Whether sweep_judge could have anything to do. */
static inline bool sweep_suspects(const struct sweep *sweep, const struct item *item, uint32_t now)
{
	return (item->expires && item->expires <= now) || sweep->doubting;
}

void sweep_note_expiry(struct alloc *alloc, const struct item *item);

/* Each takes constant time. */
void sweep_flush_all(struct alloc *alloc);
void sweep_flush_tenant(struct alloc *alloc, unsigned tenant);
void sweep_rehome(struct alloc *alloc);

/* How long the sweep leaves a page alone that had little to free. */
uint32_t sweep_rest(const struct alloc *alloc);

/* Returns false if there was nothing to do. */
bool sweep_slice(struct alloc *alloc);
