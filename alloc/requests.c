/* What the allocator does for each request. */
#include "alloc/prefetch.h"
#include "alloc/state.h"

void alloc_prepare(struct alloc *alloc, struct cache_key *const keys[], unsigned count)
{
	const struct index *index = &alloc->store.index;

	for (unsigned i = 0; i < count; i++)
		prefetch(index_home(index, keys[i]->digest));
	for (unsigned i = 0; i < count; i++) {
		keys[i]->hint = index_guess(index, keys[i]->digest);
		keys[i]->hint_version = index->version;
	}
}

void alloc_prefetch(const struct alloc *alloc, const struct cache_key *key)
{
	const char *item = key->hint;

	if (item) {
		prefetch(item);
		prefetch(item + CACHE_LINE);
		prefetch(item + CACHE_LINE + CACHE_LINE / 4);
	} else {
		prefetch(&alloc->misses.tags[key->digest % MISSES_SLOTS]);
	}
	if (shadow_may_hold(&alloc->store.shadow, key->digest))
		shadow_prefetch(&alloc->store.shadow, key->digest);
}

/* The hint may be out of date, but no memory leaves the arena before the next upkeep. */
void alloc_prefetch_neighbours(const struct alloc *alloc, const struct cache_key *key)
{
	const struct arena *arena = &alloc->store.arena;
	const struct item *item = key->hint;

	if (item) {
		prefetch(arena_at_sized(arena, item->newer, arena_chunk_size(arena, item)));
		prefetch(arena_at_sized(arena, item->older, arena_chunk_size(arena, item)));
	}
}

static inline struct item *look_up(const struct index *index, const struct cache_key *key)
{
	if (key->hint_version == index->version && (!key->hint || item_has_key(key->hint, key)))
		return (struct item *)key->hint;
	return index_find(index, key);
}

static inline struct item *find_live(struct alloc *alloc, const struct cache_key *key)
{
	struct item *item = look_up(&alloc->store.index, key);
	enum item_state state = item ? store_validate(&alloc->store, item) : ITEM_LIVE;

	if (state == ITEM_LIVE)
		return item;
	++*(state == ITEM_EXPIRED ? &alloc->found_expired : &alloc->found_flushed);
	return NULL;
}

bool alloc_find(struct alloc *alloc, const struct cache_key *key, struct cache_item *view)
{
	struct item *item = find_live(alloc, key);

	if (item)
		store_describe(&alloc->store, item, view);
	return item;
}

void alloc_read(const struct alloc *alloc, const struct cache_item *view, char *out)
{
	chain_read(&alloc->store.arena, view->stored, view->value_len, out);
}

void alloc_read_part(const struct alloc *alloc, const struct cache_item *view,
		     struct value_cursor *cursor, uint32_t len, char *out)
{
	chain_read_part(&alloc->store.arena, view->stored, cursor, len, out);
}

unsigned alloc_list_part(const struct alloc *alloc, const struct cache_item *view,
			 struct value_cursor *cursor, uint32_t len, struct iovec pieces[],
			 unsigned most)
{
	return chain_list_part(&alloc->store.arena, view->stored, cursor, len, pieces, most);
}

void alloc_watch_values(struct alloc *alloc, value_watcher *watcher, void *context)
{
	alloc->store.arena.watcher = watcher;
	alloc->store.arena.watcher_context = context;
}

/* It reads the header before writing to it: a wide load after a narrow store would stall. */
static inline void use(struct alloc *alloc, uint64_t digest, const struct cache_item *view,
		       unsigned marks)
{
	struct store *store = &alloc->store;
	struct item *item = view->stored;
	unsigned class_id = view->class - 1U;
	struct share *share =
		&store->tables->shares[alloc_share_of(item->tenant, class_id, store->band_shift)];

	alloc->requests++;
	share->counts.hits++;
	if (item_idle_seconds(item, store_second(store)))
		store_note_use(store, item, store_second(store));
	if (shadow_samples(&store->shadow, class_id, digest))
		store_sample(store, item, digest, MINIATURE_READ);
	if (item->uses < ITEM_MAX_USES || (item->marks & marks) != marks) {
		item->uses = MIN(item->uses + 1, ITEM_MAX_USES);
		item->marks |= marks;
	}
	if (share->moves_on_hit)
		queue_hit(&store->arena, store_queue(store, item->tenant, class_id), &share->rules,
			  item, digest);
}

void alloc_hit(struct alloc *alloc, const struct cache_key *key, const struct cache_item *view)
{
	const struct item *item = view->stored;

	alloc->store.by_class[view->class - 1].totals.hits++;
	alloc->store.tables->accounts[item->tenant].counts.hits++;
	use(alloc, key->digest, view, CACHE_FETCHED);
}

void alloc_count_hit(struct alloc *alloc, unsigned tenant, unsigned class)
{
	struct store *store = &alloc->store;

	alloc->requests++;
	store->by_class[class - 1].totals.hits++;
	store->tables->accounts[tenant].counts.hits++;
	store->tables->shares[alloc_share_of(tenant, class - 1, store->band_shift)].counts.hits++;
}

void alloc_use(struct alloc *alloc, const struct cache_key *key, const struct cache_item *view)
{
	if (view) {
		use(alloc, key->digest, view, 0);
		return;
	}
	alloc->requests++;
	shadow_miss(&alloc->store.shadow, key->digest);
}

void alloc_miss(struct alloc *alloc, const struct cache_key *key, unsigned tenant)
{
	const struct departures *departures = &alloc->store.departures;
	struct tenant_counts *counts = &alloc->store.tables->accounts[tenant].counts;

	counts->misses++;
	if (departures_samples(departures, key->digest))
		counts->reasons[departures_find(departures, key->digest)] += 1U
									     << departures->level;
	misses_add(&alloc->misses, key->digest);
	alloc_use(alloc, key, NULL);
}

void alloc_update(struct alloc *alloc, struct cache_item *view, bool new_cas)
{
	struct store *store = &alloc->store;
	struct item *item = view->stored;

	/* The view may be older than an alloc_hit. */
	item->marks = view->marks | (item->marks & CACHE_FETCHED);
	if (item->expires != view->expires) {
		item->expires = view->expires;
		arena_note_expiry(&store->arena, item);
		store_sample(store, item, index_digest(&store->index, item), MINIATURE_FILL);
	}
	if (new_cas) {
		view->cas = ++store->cas;
		item_set_cas(item, view->cas);
	}
}

static void count_store(struct store *store, struct queue *queue, uint64_t bytes, bool absent)
{
	struct share *share = store_share(store, queue);

	store->by_class[queue->class_id].totals.sets++;
	share->counts.fills += absent;
	share->inflow += absent * bytes;
	queue->inflow += absent * bytes;
}

/*
 * The chunk for a new item, which is in the index already: the old item's, if that will do. An old
 * item that must be kept is out of its queue meanwhile, so making room can move it but not evict
 * it. It is left in `old`, for the caller to free once the new one has all its chunks.
 */
static struct item *take_chunk(struct alloc *alloc, const struct cache_key *key, struct item **old,
			       struct room_request *request, bool keep_old)
{
	struct store *store = &alloc->store;
	struct arena *arena = &store->arena;
	struct item *item = *old;
	struct queue *queue = item ? store_queue_of(store, item) : NULL;
	bool fits = item && queue == request->queue && item->form != CHUNK_CHAINED;
	bool proven = item && item_is_in_main(item);

	*old = NULL;
	if (item)
		store_unlink(store, queue, item);
	if (item && (fits || !keep_old)) {
		store_retire(store, queue, item);
		if (fits)
			return item;
		store_free(store, item, key->digest);
	} else if (item) {
		request->kept_bytes = chain_bytes(item, queue->chunk_size);
	}

	bool made = room_make(&alloc->mover, &alloc->sweep, request);
	struct item *kept = request->kept_bytes ? index_find(&store->index, key) : NULL;

	if (!made) {
		if (kept)
			store_link(store, queue, kept, key->digest, proven);
		return NULL;
	}
	item = arena_take(arena, request->queue->pool);
	if ((*old = kept)) {
		store_retire(store, queue, kept);
		index_move(&store->index, key->digest, arena_handle(arena, kept),
			   arena_handle(arena, item));
	} else if (!index_insert(&store->index, key->digest, arena_handle(arena, item))) {
		arena_give(arena, item);
		return NULL;
	}
	return item;
}

static bool is_back_soon(struct store *store, const struct queue *queue, uint64_t digest)
{
	int32_t ghost = index_take_ghost(&store->index, digest);

	return ghost >= 0 && store_share(store, queue)->rules.eviction == EVICTION_S3FIFO &&
	       queue_is_back_soon(queue, (uint16_t)ghost);
}

bool alloc_store(struct alloc *alloc, const struct cache_key *key, const struct alloc_write *write,
		 struct cache_item *view)
{
	struct store *store = &alloc->store;
	struct item *old = look_up(&store->index, key);

	if (old && store_validate(store, old) != ITEM_LIVE)
		old = NULL;

	struct room_request request = alloc_request_room(alloc, key, write);
	bool absent = !old;
	bool proven = old ? item_is_in_main(old) : is_back_soon(store, request.queue, key->digest);
	bool fill = absent && misses_take(&alloc->misses, key->digest) && !write->update;
	unsigned uses = old ? old->uses : 0;

	alloc->requests++;

	struct item *item = take_chunk(alloc, key, &old, &request, write->update);

	if (!item) {
		store->by_class[request.queue->class_id].totals.outofmemory++;
		return false;
	}
	store_fill(store, item, key, write, ++store->cas, uses, fill);
	if (old)
		chain_free(&store->arena, old);
	store_admit(store, request.queue, item, key->digest, proven);
	count_store(store, request.queue, (uint64_t)request.chunks * request.queue->chunk_size,
		    absent);
	store_sample(store, item, key->digest, fill ? MINIATURE_FILL : MINIATURE_WRITE);
	store_describe(store, item, view);
	return true;
}

bool alloc_delete(struct alloc *alloc, const struct cache_key *key)
{
	struct item *item = find_live(alloc, key);

	if (item)
		store_remove(&alloc->store, item, key->digest, MISS_DELETED);
	shadow_forget(&alloc->store.shadow, key->digest);
	return item;
}
