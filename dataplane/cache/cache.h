/*
 * One shard's cache: an index over the allocator's items. One thread owns a cache and makes every
 * call on it; none of them blocks, locks or takes long.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "dataplane/cache/config.h"
#include "dataplane/error.h"

/* Times are ticks of a monotonic clock that starts at 1. */
enum {
	CACHE_TICKS_PER_SECOND = 8,
	CACHE_NEVER = 0,
	CACHE_MAX_KEY = 250,
	CACHE_MOST_HASTE = 4,
	CACHE_BURST = 32,
};

struct cache;

struct cache_key {
	const char *text;
	uint64_t digest; /* from cache_digest */
	uint64_t hint;	 /* from cache_prepare; 0 when there is none */
	uint8_t len;
};

/* What the meta protocol remembers about an item. */
enum cache_mark {
	CACHE_STALE = 1 << 0,
	CACHE_WIN_SENT = 1 << 1,
	CACHE_BINARY_KEY = 1 << 2,
	CACHE_FETCHED = 1 << 3, /* set by cache_hit */
};

/* A view of a stored item, good until the next store, delete, flush or upkeep. */
struct cache_item {
	void *stored;
	const char *key;
	uint64_t cas;
	uint32_t value_len;
	uint32_t flags;
	uint32_t expires;  /* the first tick at which it is gone, or CACHE_NEVER */
	uint32_t accessed; /* the tick of its last hit or store; may be rounded to a second */
	uint8_t key_len;
	uint8_t marks;
	uint8_t class; /* from 1, as memcached counts */
};

enum cache_mode {
	CACHE_SET,
	CACHE_APPEND, /* these two need a stored item, and keep its flags and expiry */
	CACHE_PREPEND,
};

struct cache_write {
	const char *value; /* never points into the cache */
	uint32_t value_len;
	uint32_t flags;
	uint32_t expires;
	uint8_t marks;
	enum cache_mode mode;
};

enum cache_status {
	CACHE_STORED,
	CACHE_NOT_FOUND,
	CACHE_TOO_LARGE,
	CACHE_NO_MEMORY,
};

/*
 * Needs a started EAL. `config` describes the whole daemon, and the cache takes its share. A
 * `numa_node` of -1 is any.
 */
struct cache *cache_create(const struct cache_config *config, unsigned shard, int numa_node,
			   struct error *error);
void cache_destroy(struct cache *cache);

void cache_set_time(struct cache *cache, uint32_t now);

/* The keyed hash. Any thread may call these two. */
uint64_t cache_digest(uint64_t secret, const char *key, size_t len);

/* Uses bits 32 to 47. The index takes its bucket from the low bits and its tag from 16 to 31. */
static inline unsigned cache_shard_of(uint64_t digest, unsigned shards)
{
	return (unsigned)(((digest >> 32) & 0xffff) * shards >> 16);
}

/*
 * Looks keys up together and fills their hints. The cache notices a hint that a later write has
 * outdated, so callers need not.
 */
void cache_prepare(struct cache *cache, struct cache_key *const keys[], unsigned count);

/*
 * Each starts to fetch what a prepared key will need: the first its item, and the second, once that
 * has had time to come, what replacing or removing the item writes to.
 */
void cache_prefetch(const struct cache *cache, const struct cache_key *key);
void cache_prefetch_neighbours(const struct cache *cache, const struct cache_key *key);

/* Finds a live item. It counts as no use: a read follows it with cache_hit or cache_miss. */
bool cache_find(struct cache *cache, const struct cache_key *key, struct cache_item *item);
void cache_hit(struct cache *cache, const struct cache_key *key, const struct cache_item *item);
void cache_miss(struct cache *cache, const struct cache_key *key);

/* Copies the item's value_len bytes. */
void cache_read(const struct cache *cache, const struct cache_item *item, char *out);

/* Writes the view's expiry and marks back to the item, and gives it a new CAS if asked. */
void cache_update(struct cache *cache, struct cache_item *item, bool new_cas);

/*
 * Stores a value and describes it in `item`. A CACHE_SET that fails leaves the key absent; a failed
 * append or prepend leaves the old value or none.
 */
enum cache_status cache_store(struct cache *cache, const struct cache_key *key,
			      const struct cache_write *write, struct cache_item *item);

/* Returns whether a live item was there. */
bool cache_delete(struct cache *cache, const struct cache_key *key);

/* At tick `at`, which may be now, all that was stored before is gone. Replaces a pending flush. */
void cache_flush(struct cache *cache, uint32_t at);

/*
 * Visits the live items of a bounded slice of the cache. `cursor` starts at 0. Returns true after
 * the last slice. An item that moves between slices may be seen twice or not at all.
 */
bool cache_walk(struct cache *cache, uint64_t *cursor,
		void (*visit)(void *context, const struct cache_item *item), void *context);

/* A bounded slice of page moves, expiry and index migration. Returns whether more is waiting. */
bool cache_upkeep(struct cache *cache);

/*
 * 1 while a fill is catching up with the growth of the index, so that delay would cost items, and
 * one more each time that it has halved the room that is left, up to CACHE_MOST_HASTE. Else 0.
 */
unsigned cache_upkeep_haste(const struct cache *cache);

/* True once each time the cache has served enough requests for the planner to want its credits. */
bool cache_report_due(struct cache *cache);

/*
 * Slow work, such as building or freeing an index table. The owner takes a chore, any other thread
 * runs it, and the owner hands it back. A cache has at most one out, and none when it is destroyed.
 */
struct cache_chore;
struct cache_chore *cache_chore_take(struct cache *cache);
void cache_chore_run(struct cache_chore *chore);
void cache_chore_return(struct cache *cache, struct cache_chore *chore);
