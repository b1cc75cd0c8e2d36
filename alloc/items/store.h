/*
 * A shard's items: each is in a chunk, in the index, in a queue and in the books, and this file
 * keeps the four in step. It never chooses an item to remove.
 */
#pragma once

#include "alloc/config.h"
#include "alloc/history/departures.h"
#include "alloc/history/shadow.h"
#include "alloc/items/chain.h"
#include "alloc/items/protection.h"
#include "alloc/pages/index.h"
#include "alloc/summary.h"

enum {
	STORE_MAX_QUEUES = ALLOC_MAX_TENANTS * ALLOC_MAX_CLASSES + 1 /* 0 is none */
};

struct share {
	struct queue_rules rules;
	bool moves_on_hit;
	bool yields;
	uint32_t items;
	struct share_counts counts;
	uint64_t bytes; /* of chunks */
	uint64_t exempt;
	uint64_t inflow;

	uint64_t target;
	uint64_t divisor; /* its size and inflow when the target came, for its queues' parts */
};

struct class_books {
	struct cache_class_totals totals; /* but for those that the pool knows */
	uint32_t victim_age;		  /* seconds since the last use of the last item evicted */
};

/* The queues that take their chunks from one pool. */
struct pool_books {
	uint64_t target; /* the sum of theirs, and of what they have exempt */
	uint64_t exempt;
	uint16_t hand; /* in the ring of those that have items */
	uint16_t victim;
};

/* Sized for the most tenants, and resident only as far as it is used. */
struct store_tables {
	struct credit credits[ALLOC_MAX_CREDITS];
	struct shadow_share shadows[ALLOC_MAX_SHARES];
	struct share shares[ALLOC_MAX_SHARES];
	struct account accounts[ALLOC_MAX_TENANTS];
	uint16_t queue_numbers[ALLOC_MAX_TENANTS][ALLOC_MAX_CLASSES];
	struct queue queues[STORE_MAX_QUEUES];
};

struct store {
	uint32_t now;
	uint32_t band_shift;
	uint32_t tenant_count;
	uint32_t queue_count; /* the highest number. A closed queue has no chunk size */
	uint32_t open_queues;
	uint16_t closed_queue; /* the first, or 0 */
	uint64_t cas;	       /* the last that was given out */
	bool no_evict;
	bool has_targets;
	bool has_reserves;
	bool over_limits;  /* a tenant may have come to hold more than its limit */
	bool revalidating; /* any item may be flushed, or belong to another tenant by now */
	struct alloc_owner owner;
	struct idleness idleness;
	struct store_tables *tables;
	struct index index;
	struct arena arena;
	struct protection protection;
	struct classes classes;
	struct shadow shadow;
	struct pool_books by_pool[ALLOC_MAX_CLASSES];
	struct class_books by_class[ALLOC_MAX_CLASSES];
	struct departures departures;
};

static inline uint32_t store_second(const struct store *store)
{
	return store->now / CACHE_TICKS_PER_SECOND;
}

/* This and the next are whole, though the header has only their low bits: see store_refresh. */
static inline uint64_t store_cas_of(const struct store *store, const struct item *item)
{
	return store->cas - item_cas_age(item, store->cas);
}

/* A restored item may have been used before the clock started, which counts as second 0. */
static inline uint32_t store_last_use(const struct store *store, const struct item *item)
{
	uint32_t second = store_second(store);

	return second - MIN(item_idle_seconds(item, second), second);
}

static inline unsigned store_class_of(const struct store *store, const struct item *item)
{
	if (item->form == CHUNK_CHAINED)
		return classes_find(&store->classes, item_size(item, store->classes.link_size));
	return arena_pool_of(&store->arena, item);
}

static inline void store_describe(const struct store *store, struct item *item,
				  struct cache_item *view)
{
	*view = (struct cache_item){
		.stored = item,
		.key = item->key,
		.cas = store_cas_of(store, item),
		.value_len = item_value_len(item, arena_chunk_size(&store->arena, item)),
		.flags = item_flags(item),
		.expires = item->expires,
		.idle = item_idle_seconds(item, store_second(store)),
		.key_len = item->key_len,
		.marks = item->marks,
		.class = (uint8_t)(store_class_of(store, item) + 1),
	};
}

static inline struct queue *store_queue(const struct store *store, unsigned tenant,
					unsigned class_id)
{
	return &store->tables->queues[store->tables->queue_numbers[tenant][class_id]];
}

static inline struct queue *store_queue_of(const struct store *store, const struct item *item)
{
	return store_queue(store, item->tenant, store_class_of(store, item));
}

static inline struct share *store_share(const struct store *store, const struct queue *queue)
{
	return &store->tables
			->shares[alloc_share_of(queue->tenant, queue->class_id, store->band_shift)];
}

static inline unsigned store_share_count(const struct store *store)
{
	return alloc_share_of(store->tenant_count, 0, store->band_shift);
}

/* The charged bytes that the share's eviction policy has to work with. */
static inline uint64_t share_size(const struct share *share)
{
	if (share->bytes <= share->exempt)
		return 0;
	return (uint64_t)((double)alloc_charge(share->bytes, share->items) *
			  (double)(share->bytes - share->exempt) / (double)share->bytes);
}

/* Writes a new item into a chunk that has been taken for it. */
static inline void store_fill(struct store *store, struct item *item, const struct cache_key *key,
			      const struct alloc_write *write, uint64_t cas, unsigned uses,
			      bool fill)
{
	*item = (struct item){.uses = uses,
			      .marks = write->marks,
			      .has_flags = write->flags != 0,
			      .written = !fill,
			      .tenant = write->tenant,
			      .key_len = key->len,
			      .expires = write->expires,
			      .cas_low = (uint32_t)cas,
			      .cas_high = (uint32_t)(cas >> 32),
			      .accessed = store_second(store)};
	memcpy(item->key, key->text, key->len);
	if (write->flags)
		memcpy(item->key + key->len, &write->flags, sizeof(write->flags));
	chain_write(&store->arena, item, &write->value);
}

/* Makes the queue if it is new. Only an empty one is closed, and never during a store. */
struct queue *store_open_queue(struct store *store, unsigned tenant, unsigned class_id);
void store_close_queue(struct store *store, struct queue *queue);
void store_set_target(struct store *store, struct queue *queue, uint64_t target, uint64_t exempt);

/* A new item, in the index but in no queue, enters one. `proven` is as for queue_insert. */
void store_admit(struct store *store, struct queue *queue, struct item *item, uint64_t digest,
		 bool proven);

/* The same for a restored item. It enters as the next to be evicted, unless it is `newest`. */
void store_readmit(struct store *store, struct queue *queue, struct item *item, uint64_t digest,
		   bool proven, bool newest);

/* Takes an item out of its queue and the books, which keeps it from eviction, and puts it back. */
void store_unlink(struct store *store, struct queue *queue, struct item *item);
void store_link(struct store *store, struct queue *queue, struct item *item, uint64_t digest,
		bool proven);

/* Ends the protection of an unlinked item. Then its chunk may be used again, or freed. */
void store_retire(struct store *store, struct queue *queue, const struct item *item);
void store_free(struct store *store, struct item *item, uint64_t digest);

/* All of that for an item in its queue, and it remembers why. */
void store_remove(struct store *store, struct item *item, uint64_t digest, enum miss_reason reason);

/* Moves a chunk to a free one of its pool. */
void store_relocate(struct store *store, struct item *chunk);

bool store_protects(const struct store *store, struct queue *queue, const struct item *item);
void store_note_use(struct store *store, struct item *item, uint32_t second);

/* Tells the shadow queues of an item whose key they may sample. */
void store_sample(struct store *store, const struct item *item, uint64_t digest,
		  enum miniature_use use);

/*
 * Keeps the low bits in the header unambiguous, if it is called for each item at least once in so
 * many stores and seconds. A very old item gets a new CAS, and stops getting more idle.
 */
#define STORE_REFRESH_STORES (1ULL << (ITEM_CAS_BITS - 2))
#define STORE_REFRESH_SECONDS (1U << (ITEM_TIME_BITS - 6))
#define STORE_MOST_CAS_AGE (2 * STORE_REFRESH_STORES)
#define STORE_MOST_IDLE ((1U << ITEM_TIME_BITS) - 2 * STORE_REFRESH_SECONDS)
void store_refresh(struct store *store, struct item *item);

enum item_state {
	ITEM_LIVE,
	ITEM_EXPIRED,
	ITEM_FLUSHED,
};

enum item_state store_revalidate(struct store *store, struct item *item);

/* Removes the item if it is expired or flushed. A live one may change its tenant and its queue. */
static inline enum item_state store_validate(struct store *store, struct item *item)
{
	if (__builtin_expect(!store->revalidating && (!item->expires || item->expires > store->now),
			     1))
		return ITEM_LIVE;
	return store_revalidate(store, item);
}
