/* The keys, values and views of items that pass between a shard's cache and its callers. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/uio.h>

/* Times are ticks of a monotonic clock that starts at 1. */
enum {
	CACHE_TICKS_PER_SECOND = 8,
	CACHE_TICK_MS = 1000 / CACHE_TICKS_PER_SECOND,
	CACHE_NEVER = 0,
	CACHE_MAX_KEY = 250,
	CACHE_LARGE_VALUE = 8 << 10, /* a longer one is always a chain of chunks */
};

struct cache_key {
	const char *text;
	uint64_t digest;  /* from cache_digest */
	const void *hint; /* these two are from alloc_prepare, or 0 */
	uint32_t hint_version;
	uint8_t len;
};

/* The keyed hash. Any thread may call these two. */
uint64_t cache_digest(uint64_t secret, const char *key, size_t len);

/* Uses bits 32 to 47. The index takes the bits below, and the samples of keys those above. */
static inline unsigned cache_shard_of(uint64_t digest, unsigned shards)
{
	return (unsigned)(((digest >> 32) & 0xffff) * shards >> 16);
}

/* For small tables that take their slot from bits 0 to 15. It is never 0. */
static inline uint16_t cache_tag_of(uint64_t digest)
{
	return (uint16_t)(digest >> 16) ?: 1;
}

/* What the meta protocol remembers about an item. */
enum cache_mark {
	CACHE_STALE = 1 << 0,
	CACHE_WIN_SENT = 1 << 1,
	CACHE_BINARY_KEY = 1 << 2,
	CACHE_FETCHED = 1 << 3, /* set by alloc_hit */
};

/* A view of a stored item, good until the next store, delete, flush or upkeep. */
struct cache_item {
	void *stored;
	const char *key;
	uint64_t cas;
	uint32_t value_len;
	uint32_t flags;
	uint32_t expires; /* the first tick at which it is gone, or CACHE_NEVER */
	uint32_t idle;	  /* seconds since its last use or store */
	uint8_t key_len;
	uint8_t marks;
	uint8_t class; /* from 1, as memcached counts */
};

/* What an item has earned in its queue. */
struct standing {
	uint8_t uses; /* from 0 to 3 */
	bool proven;  /* it is past the list for new items */
};

/* A place in a value that is read in parts. All zeros is the start. */
struct value_cursor {
	uint32_t offset;
	uint32_t within; /* the same place as a chunk and a byte in it, good until a chunk moves */
	const void *chunk;
	uint64_t moves;
};

/* Is shown each large item just before it is freed, and may read it. */
typedef void value_watcher(void *context, const struct cache_item *view);

/* A CACHE_SET that fails leaves the key absent. The others leave what was there. */
enum cache_mode {
	CACHE_SET,
	CACHE_UPDATE, /* never taken for a fill, even after a miss: for locks and counters */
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

/* A value in two pieces, so that an append needs no third copy. */
struct value {
	const char *data[2];
	uint32_t len[2];
};

struct alloc_write {
	struct value value;
	uint32_t flags;
	uint32_t expires;
	uint16_t tenant;
	uint8_t marks;
	bool update; /* it is no fill, and if it fails the old item stays */
};
