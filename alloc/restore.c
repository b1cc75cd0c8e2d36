/* Takes in items that another cache had, with what they had earned there. */
#include "alloc/state.h"

void alloc_begin_restore(struct alloc *alloc, uint64_t last_cas)
{
	struct store *store = &alloc->store;

	alloc->skipped_cas.after = alloc->skipped_cas.last = store->cas;
	if (last_cas <= store->cas)
		return;
	if (!store->index.items) {
		alloc->skipped_cas.last = store->cas = alloc->sweep.refreshed_cas = last_cas;
		protection_start_at(&store->protection, last_cas + 1);
	} else if (last_cas - alloc->sweep.refreshed_cas <= STORE_REFRESH_STORES) {
		store->cas = last_cas;
	}
}

/* A value that this shard has given out may be one that a client holds for the same key. */
static uint64_t choose_cas(struct alloc *alloc, uint64_t old)
{
	struct store *store = &alloc->store;

	return old > alloc->skipped_cas.after && old <= alloc->skipped_cas.last &&
			       store->cas - old <= STORE_MOST_CAS_AGE
		       ? old
		       : ++store->cas;
}

bool alloc_restore(struct alloc *alloc, const struct cache_key *key,
		   const struct alloc_write *write, const struct alloc_past *past)
{
	struct store *store = &alloc->store;
	struct arena *arena = &store->arena;
	struct room_request request = alloc_request_room(alloc, key, write);

	request.modest = !past->competes;
	if (!room_make(&alloc->mover, &alloc->sweep, &request))
		return false;

	struct item *item = arena_take(arena, request.queue->pool);

	if (!index_insert(&store->index, key->digest, arena_handle(arena, item))) {
		arena_give(arena, item);
		return false;
	}
	store_fill(store, item, key, write, choose_cas(alloc, past->cas),
		   MIN(past->standing.uses, ITEM_MAX_USES), true);
	alloc->mover.no_lenders = false; /* upkeep would see to that, but a restart pauses it */
	item->accessed = store_second(store) - MIN(past->idle, STORE_MOST_IDLE);
	store_readmit(store, request.queue, item, key->digest,
		      past->standing.proven || past->competes, past->competes);
	/*
	 * Unless the shadow queues know of it, the first curves say that little memory would do.
	 * The hottest come first and so lie deepest, which favours the old division until they are
	 * read.
	 */
	store_sample(store, item, key->digest, MINIATURE_FILL);
	return true;
}
