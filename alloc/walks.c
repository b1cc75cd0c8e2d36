/* The two ways through all of an allocator's items. */
#include "alloc/state.h"

enum {
	/* Each rank takes the lists in turns, so that a cut anywhere leaves all of them their
	 * share. */
	TURNS = 256,
};

/* Within a rank, an item nearer the head of its list comes first. */
enum rank {
	RANK_USED_OFTEN,
	RANK_USED,
	RANK_USED_BEFORE, /* its count has run down, or its queue is LRU, which keeps none */
	RANK_NEW_WRITE,	  /* the application may have no other copy */
	RANK_UNUSED,
	RANKS,
};

struct list_cursor {
	uint32_t next;
	uint32_t chunks; /* that lie behind it */
	uint8_t ranks;	 /* a bit for each that the first pass has seen */
};

struct ranking {
	struct region self;
	enum rank rank;
	uint32_t turn;
	uint32_t list; /* LISTS for each queue, by its number */
	uint32_t list_count;
	struct list_cursor cursors[];
};

bool alloc_walk(struct alloc *alloc, uint64_t *cursor, alloc_visitor *visit, void *context)
{
	struct index_entry entries[INDEX_SLOTS * INDEX_BUCKETS];
	unsigned count = index_list(&alloc->store.index, cursor, entries);
	struct cache_item view;

	for (const struct index_entry *entry = entries; entry < entries + count; entry++) {
		if (store_validate(&alloc->store, entry->item) != ITEM_LIVE)
			continue;
		store_describe(&alloc->store, entry->item, &view);
		if (!visit(context, &view)) {
			*cursor = entry->place;
			return false;
		}
	}
	return !*cursor;
}

static bool is_new_write(const struct store *store, const struct item *item)
{
	return item->written && store_protects(store, store_queue_of(store, item), item);
}

/* A new write has no protection once it is restored, so it gets a round in the main list. */
struct standing alloc_standing(const struct alloc *alloc, const struct cache_item *view)
{
	const struct item *item = view->stored;

	return (struct standing){item->uses,
				 item_is_in_main(item) || is_new_write(&alloc->store, item)};
}

uint64_t alloc_item_count(const struct alloc *alloc, int tenant)
{
	return tenant < 0 ? alloc->store.index.items : alloc->store.tables->accounts[tenant].items;
}

static enum rank rank_of(const struct store *store, const struct item *item)
{
	if (item->uses)
		return item->uses > 1 ? RANK_USED_OFTEN : RANK_USED;
	if (item->marks & CACHE_FETCHED)
		return RANK_USED_BEFORE;
	return is_new_write(store, item) ? RANK_NEW_WRITE : RANK_UNUSED;
}

/* As store_validate, but it frees nothing. */
static bool is_live(const struct store *store, const struct item *item)
{
	if (item->expires && item->expires <= store->now)
		return false;
	return !store->revalidating ||
	       store->owner.tenant_of(store->owner.context, item->key, item->key_len,
				      store_cas_of(store, item)) >= 0;
}

struct ranking *alloc_ranking_start(const struct alloc *alloc)
{
	uint32_t count = (alloc->store.queue_count + 1) * LISTS;
	struct region self;

	if (!region_map(&self, sizeof(struct ranking) + count * sizeof(struct list_cursor), -1))
		return NULL;

	struct ranking *ranking = (struct ranking *)self.base;

	ranking->self = self;
	ranking->list_count = count;
	return ranking;
}

void alloc_ranking_end(struct ranking *ranking)
{
	struct region self = ranking->self;

	region_unmap(&self);
}

/* One list's part of one turn. Returns false if the visitor has had enough. */
static bool take_turn(const struct store *store, struct ranking *ranking, alloc_visitor *visit,
		      void *context)
{
	const struct queue *queue = &store->tables->queues[ranking->list / LISTS];
	const struct list *list = &queue->lists[ranking->list % LISTS];
	struct list_cursor *cursor = &ranking->cursors[ranking->list];
	uint64_t end = howmany((uint64_t)list->chunks * (ranking->turn + 1), TURNS);
	struct cache_item view;

	if (ranking->rank && !(cursor->ranks >> ranking->rank & 1))
		return true;
	while (cursor->chunks < end) {
		struct item *item =
			arena_at_sized(&store->arena, cursor->chunks ? cursor->next : list->head,
				       queue->chunk_size);
		enum rank rank = rank_of(store, item);

		prefetch(arena_at_sized(&store->arena, item->older, queue->chunk_size));
		cursor->ranks |= 1U << rank;
		if (rank == ranking->rank && is_live(store, item)) {
			store_describe(store, item, &view);
			if (!visit(context, &view))
				return false;
		}
		cursor->next = item->older;
		cursor->chunks += chain_chunks(item, queue->chunk_size);
	}
	return true;
}

bool alloc_walk_ranked(struct alloc *alloc, struct ranking *ranking, alloc_visitor *visit,
		       void *context)
{
	for (; ranking->list < ranking->list_count; ranking->list++)
		if (!take_turn(&alloc->store, ranking, visit, context))
			return false;
	ranking->list = 0;
	if (++ranking->turn < TURNS)
		return false;
	ranking->turn = 0;
	for (uint32_t list = 0; list < ranking->list_count; list++)
		ranking->cursors[list].chunks = 0;
	return ++ranking->rank == RANKS;
}
