#include "alloc/items/store.h"

struct queue *store_open_queue(struct store *store, unsigned tenant, unsigned class_id)
{
	uint16_t *number = &store->tables->queue_numbers[tenant][class_id];

	if (!*number) {
		*number = store->closed_queue ?: (uint16_t)++store->queue_count;
		store->closed_queue = store->tables->queues[*number].next;
		store->open_queues++;
		store->tables->queues[*number] = (struct queue){
			.chunk_size = classes_chunk_size(&store->classes, class_id),
			.tenant = (uint16_t)tenant,
			.class_id = (uint8_t)class_id,
			.pool = (uint8_t)classes_pool(&store->classes, class_id),
		};
	}
	return &store->tables->queues[*number];
}

void store_set_target(struct store *store, struct queue *queue, uint64_t target, uint64_t exempt)
{
	struct pool_books *pool = &store->by_pool[queue->pool];

	pool->target += target + exempt - queue->target - queue->exempt;
	pool->exempt += exempt - queue->exempt;
	store_share(store, queue)->exempt += exempt - queue->exempt;
	queue->target = target;
	queue->exempt = exempt;
}

void store_close_queue(struct store *store, struct queue *queue)
{
	store_set_target(store, queue, 0, 0);
	store->tables->queue_numbers[queue->tenant][queue->class_id] = 0;
	*queue = (struct queue){.next = store->closed_queue};
	store->closed_queue = (uint16_t)(queue - store->tables->queues);
	store->open_queues--;
}

static void join_ring(struct store *store, struct queue *queue)
{
	struct pool_books *pool = &store->by_pool[queue->pool];
	struct queue *queues = store->tables->queues;
	uint16_t number = (uint16_t)(queue - queues);

	if (!pool->hand) {
		pool->hand = pool->victim = queue->next = queue->previous = number;
		return;
	}
	queue->next = pool->hand;
	queue->previous = queues[pool->hand].previous;
	queues[queue->previous].next = number;
	queues[queue->next].previous = number;
}

static void leave_ring(struct store *store, struct queue *queue)
{
	struct pool_books *pool = &store->by_pool[queue->pool];
	struct queue *queues = store->tables->queues;
	uint16_t number = (uint16_t)(queue - queues);
	uint16_t heir = queue->next == number ? 0 : queue->next;

	queues[queue->previous].next = queue->next;
	queues[queue->next].previous = queue->previous;
	if (pool->hand == number)
		pool->hand = heir;
	if (pool->victim == number)
		pool->victim = heir;
}

static uint64_t charge_of(const struct store *store, const struct item *item)
{
	return alloc_charge(chain_bytes(item, arena_chunk_size(&store->arena, item)), 1);
}

/* Enters an item in all the books, or with a `sign` of -1 strikes it. */
static inline void book(struct store *store, struct queue *queue, const struct item *item,
			int64_t sign)
{
	struct class_books *books = &store->by_class[queue->class_id];
	struct account *account = &store->tables->accounts[queue->tenant];
	struct share *share = store_share(store, queue);
	uint64_t bytes = chain_bytes(item, queue->chunk_size);

	queue->items += sign;
	queue->bytes += sign * bytes;
	share->items += sign;
	share->bytes += sign * bytes;
	account->items += sign;
	account->bytes += sign * bytes;
	books->totals.items += sign;
	books->totals.bytes += sign * item_size(item, queue->chunk_size);
	if (store->idleness.seconds)
		account_note_use(account, &store->idleness, store_last_use(store, item),
				 sign * (int64_t)alloc_charge(bytes, 1));
}

void store_link(struct store *store, struct queue *queue, struct item *item, uint64_t digest,
		bool proven)
{
	if (!queue->items)
		join_ring(store, queue);
	queue_insert(&store->arena, queue, &store_share(store, queue)->rules, item, digest, proven);
	book(store, queue, item, 1);
	queue->peak = MAX(queue->peak, queue->bytes);
}

void store_unlink(struct store *store, struct queue *queue, struct item *item)
{
	queue_remove(&store->arena, queue, item);
	book(store, queue, item, -1);
	item->list = LIST_NONE;
	if (!queue->items)
		leave_ring(store, queue);
}

static struct tenure tenure_of(const struct store *store, struct queue *queue,
			       const struct item *item)
{
	return (struct tenure){
		.queue = queue,
		.account = &store->tables->accounts[queue->tenant],
		.cas = store_cas_of(store, item),
		.charge = alloc_charge(chain_bytes(item, queue->chunk_size), 1),
		.written = item->written,
	};
}

bool store_protects(const struct store *store, struct queue *queue, const struct item *item)
{
	struct tenure tenure = tenure_of(store, queue, item);

	return protection_covers(&store->protection, &tenure);
}

void store_admit(struct store *store, struct queue *queue, struct item *item, uint64_t digest,
		 bool proven)
{
	struct tenure tenure = tenure_of(store, queue, item);

	store_link(store, queue, item, digest, proven);
	protection_add(&store->protection, &tenure);
	arena_note_expiry(&store->arena, item);
}

void store_readmit(struct store *store, struct queue *queue, struct item *item, uint64_t digest,
		   bool proven, bool newest)
{
	struct tenure tenure = tenure_of(store, queue, item);

	if (!queue->items)
		join_ring(store, queue);
	(newest ? queue_insert : queue_append)(
		&store->arena, queue, &store_share(store, queue)->rules, item, digest, proven);
	book(store, queue, item, 1);
	queue->peak = MAX(queue->peak, queue->bytes);
	if (tenure.cas >= store->protection.first_cas)
		protection_add(&store->protection, &tenure);
	arena_note_expiry(&store->arena, item);
}

void store_retire(struct store *store, struct queue *queue, const struct item *item)
{
	struct tenure tenure = tenure_of(store, queue, item);

	protection_remove(&store->protection, &tenure);
}

void store_free(struct store *store, struct item *item, uint64_t digest)
{
	index_remove(&store->index, digest, arena_handle(&store->arena, item));
	chain_free(&store->arena, item);
}

static void count_eviction(struct store *store, struct queue *queue, const struct item *item)
{
	struct tenant_counts *tenant = &store->tables->accounts[queue->tenant].counts;
	struct class_books *books = &store->by_class[queue->class_id];
	bool unfetched = !(item->marks & CACHE_FETCHED);

	queue->evicted_cas = store_cas_of(store, item);

	bool young = item->written && unfetched &&
		     protection_is_young(&store->protection, queue->evicted_cas);

	books->victim_age = item_idle_seconds(item, store_second(store));
	books->totals.evictions++;
	books->totals.evicted_unfetched += unfetched;
	books->totals.evicted_nonzero += item->expires != 0;
	books->totals.evicted_young += young;
	books->totals.evicted_idle_seconds += books->victim_age;
	tenant->evictions++;
	tenant->evicted_young += young;
	tenant->evicted_idle_seconds += books->victim_age;
}

void store_remove(struct store *store, struct item *item, uint64_t digest, enum miss_reason reason)
{
	struct queue *queue = store_queue_of(store, item);
	bool leaves_ghost = reason == MISS_EVICTED && !item_is_in_main(item);
	uint16_t note = 0;

	if (reason == MISS_EVICTED) {
		count_eviction(store, queue, item);
		note = queue_advance(queue, item);
	} else {
		store_retire(store, queue, item);
	}
	store_unlink(store, queue, item);
	store_free(store, item, digest);
	if (leaves_ghost)
		index_add_ghost(&store->index, digest, note);
	if (departures_samples(&store->departures, digest))
		departures_record(&store->departures, digest, reason);
}

void store_relocate(struct store *store, struct item *chunk)
{
	struct arena *arena = &store->arena;
	struct item *copy = arena_take(arena, arena_pool_of(arena, chunk));
	uint32_t old = arena_handle(arena, chunk);

	memcpy(copy, chunk, arena_chunk_size(arena, chunk));
	chain_repoint(arena, copy);
	arena_give(arena, chunk);
	if (!chunk_is_item(copy))
		return;
	if (copy->list != LIST_NONE)
		queue_repoint(arena, store_queue_of(store, copy), copy, old);
	arena_note_expiry(arena, copy);
	index_move(&store->index, index_digest(&store->index, copy), old,
		   arena_handle(arena, copy));
}

void store_note_use(struct store *store, struct item *item, uint32_t second)
{
	if (store->idleness.seconds) {
		struct account *account = &store->tables->accounts[item->tenant];
		int64_t charge = (int64_t)charge_of(store, item);

		account_note_use(account, &store->idleness, store_last_use(store, item), -charge);
		account_note_use(account, &store->idleness, second, charge);
	}
	item->accessed = second;
}

void store_sample(struct store *store, const struct item *item, uint64_t digest,
		  enum miniature_use use)
{
	unsigned class_id = store_class_of(store, item);
	unsigned share = alloc_share_of(item->tenant, class_id, store->band_shift);
	struct shadow_entry entry = {
		.class_id = class_id, .expires = item->expires, .share = share};

	if (shadow_samples(&store->shadow, class_id, digest)) {
		store->shadow.shares[share].size = (float)share_size(&store->tables->shares[share]);
		shadow_use(&store->shadow, digest, entry, charge_of(store, item), use);
	} else if (use != MINIATURE_READ) {
		shadow_forget(&store->shadow, digest);
	}
}

void store_refresh(struct store *store, struct item *item)
{
	if (item->list == LIST_NONE)
		return;
	if (item_cas_age(item, store->cas) > STORE_MOST_CAS_AGE)
		item_set_cas(item, ++store->cas);
	if (item_idle_seconds(item, store_second(store)) > STORE_MOST_IDLE)
		store_note_use(store, item, store_second(store) - STORE_MOST_IDLE);
}

static void refile(struct store *store, struct item *item, unsigned tenant)
{
	struct queue *queue = store_queue_of(store, item);
	bool proven = item_is_in_main(item);

	store_unlink(store, queue, item);
	item->tenant = tenant;
	store_link(store, store_open_queue(store, tenant, queue->class_id), item,
		   index_digest(&store->index, item), proven);
	store->over_limits |= store->tables->accounts[tenant].limit > 0;
}

enum item_state store_revalidate(struct store *store, struct item *item)
{
	bool expired = item->expires && item->expires <= store->now;

	if (!expired) {
		int tenant = store->owner.tenant_of(store->owner.context, item->key, item->key_len,
						    store_cas_of(store, item));

		if (tenant >= 0 && tenant != (int)item->tenant)
			refile(store, item, (unsigned)tenant);
		if (tenant >= 0)
			return ITEM_LIVE;
	}

	struct cache_class_totals *totals = &store->by_class[store_class_of(store, item)].totals;

	totals->reclaimed++;
	totals->expired_unfetched += expired && !(item->marks & CACHE_FETCHED);
	store_remove(store, item, index_digest(&store->index, item),
		     expired ? MISS_EXPIRED : MISS_DELETED);
	return expired ? ITEM_EXPIRED : ITEM_FLUSHED;
}
