#include "alloc/sweep.h"

#include "alloc/alloc.h"

enum {
	SLICE_CHUNKS = 32,
	SLICE_PAGES = 256,
	BYTES_PER_SECOND = 256 << 20, /* when little expires at a time, in every page */
	WORTHWHILE_PART = 8,
};

static bool is_flushed(const struct alloc *alloc, const struct item *item)
{
	return item_cas(item) <=
	       MAX(alloc->flushed_cas, alloc->accounts[item_tenant(item)].flushed_cas);
}

/* A flush counts whether it was of the item's old tenant or of its new one. */
static bool survives_doubt(struct alloc *alloc, struct item *item)
{
	if (is_flushed(alloc, item))
		return false;
	if (!alloc->sweep.rehoming)
		return true;

	int tenant = alloc->hooks.tenant_of(alloc->hooks.context, item);

	if (tenant < 0)
		return false;
	if ((unsigned)tenant != item_tenant(item))
		alloc_set_tenant(alloc, item, (unsigned)tenant);
	return !is_flushed(alloc, item);
}

enum verdict sweep_judge(struct alloc *alloc, struct item *item)
{
	bool expired = item->expires && item->expires <= alloc->now;

	if (!expired && (!alloc->sweep.doubting || survives_doubt(alloc, item)))
		return VERDICT_LIVE;

	struct class_activity *counters = &alloc->by_class[item->class_id].counters;

	counters->reclaimed++;
	counters->expired_unfetched += expired && !(item->marks & ITEM_FETCHED);
	alloc_remove(alloc, item, alloc_digest(alloc, item), expired ? FATE_EXPIRED : FATE_DELETED);
	return expired ? VERDICT_EXPIRED : VERDICT_FLUSHED;
}

void sweep_note_expiry(struct alloc *alloc, const struct item *item)
{
	uint32_t number = arena_page_of(&alloc->arena, item);
	struct page *page = &alloc->arena.pages[number];
	struct sweep *sweep = &alloc->sweep;

	page->soonest = MIN(page->soonest, item->expires);
	sweep->due = MIN(sweep->due, item->expires);
	if (number == sweep->cursor.page)
		sweep->page_soonest = MIN(sweep->page_soonest, item->expires);
}

static uint64_t position(const struct sweep *sweep)
{
	return (uint64_t)sweep->lap << 32 | sweep->cursor.page;
}

static void doubt(struct sweep *sweep)
{
	sweep->doubting = true;
	sweep->doubt_until = position(sweep) + (1ULL << 32) + (sweep->cursor.index > 0);
}

void sweep_flush_all(struct alloc *alloc)
{
	alloc->flushed_cas = alloc->cas;
	shadow_forget_shares(&alloc->shadow, 0, alloc_share_count(alloc));
	doubt(&alloc->sweep);
}

void sweep_flush_tenant(struct alloc *alloc, unsigned tenant)
{
	alloc->accounts[tenant].flushed_cas = alloc->cas;
	shadow_forget_shares(&alloc->shadow, alloc_share_of(tenant, 0, alloc->band_shift),
			     alloc_share_of(1, 0, alloc->band_shift));
	doubt(&alloc->sweep);
}

void sweep_rehome(struct alloc *alloc)
{
	alloc->sweep.rehoming = true;
	doubt(&alloc->sweep);
}

static void end_doubt(struct alloc *alloc)
{
	alloc->sweep.doubting = alloc->sweep.rehoming = false;
	alloc->flushed_cas = 0;
	for (unsigned tenant = 0; tenant < alloc->tenant_count; tenant++)
		alloc->accounts[tenant].flushed_cas = 0;
}

uint32_t sweep_rest(const struct alloc *alloc)
{
	return (uint32_t)(1 + alloc->memory / BYTES_PER_SECOND) * ALLOC_TICKS_PER_SECOND;
}

static void next_page(struct alloc *alloc)
{
	struct sweep *sweep = &alloc->sweep;
	const struct page *page = &alloc->arena.pages[sweep->cursor.page];

	if (page->state >= PAGE_OWNED)
		sweep->due = MIN(sweep->due, page->soonest);
	sweep->cursor = (struct arena_cursor){.page = sweep->cursor.page + 1};
	sweep->page_soonest = UINT32_MAX;
	sweep->page_freed = 0;
	if (sweep->cursor.page > alloc->arena.top) {
		sweep->cursor.page = 0;
		sweep->lap++;
		sweep->in_lap = sweep->productive = false;
	}
	if (sweep->doubting && position(sweep) >= sweep->doubt_until)
		end_doubt(alloc);
}

static void sweep_chunks(struct alloc *alloc)
{
	struct sweep *sweep = &alloc->sweep;
	struct page *page = &alloc->arena.pages[sweep->cursor.page];
	struct item *items[SLICE_CHUNKS];
	unsigned count = arena_gather(&alloc->arena, &sweep->cursor, SLICE_CHUNKS, items);

	for (unsigned i = 0; i < count; i++) {
		if (sweep_judge(alloc, items[i]) != VERDICT_LIVE)
			sweep->page_freed++;
		else if (items[i]->expires)
			sweep->page_soonest = MIN(sweep->page_soonest, items[i]->expires);
	}
	if (!arena_page_done(&alloc->arena, &sweep->cursor))
		return;
	page->soonest = sweep->page_soonest;
	sweep->productive = sweep->page_freed * WORTHWHILE_PART >= page->used;
	if (!sweep->productive && !sweep->doubting)
		page->soonest = MAX(page->soonest, alloc->now + sweep_rest(alloc));
	next_page(alloc);
}

static bool page_needs_sweep(const struct alloc *alloc)
{
	const struct sweep *sweep = &alloc->sweep;

	return !arena_page_done(&alloc->arena, &sweep->cursor) &&
	       (sweep->cursor.index || sweep->doubting ||
		alloc->arena.pages[sweep->cursor.page].soonest <= alloc->now);
}

bool sweep_slice(struct alloc *alloc)
{
	struct sweep *sweep = &alloc->sweep;

	if (!sweep->in_lap) {
		if (sweep->due > alloc->now && !sweep->doubting)
			return false;
		sweep->in_lap = sweep->productive = true;
		sweep->due = UINT32_MAX;
	}
	for (unsigned i = 0; i < SLICE_PAGES && sweep->in_lap; i++) {
		if (page_needs_sweep(alloc)) {
			sweep_chunks(alloc);
			break;
		}
		next_page(alloc);
	}
	return true;
}
