/*
 * Finds items by key. The index lies in the arena's pages, and grows and shrinks by one segment of
 * 4 KiB at a time, in place.
 *
 * A key's digest names a segment, and a bucket in it. A bucket is one cache line of tags and
 * handles; a full one overflows into the next. Segments split in a fixed order, as in linear
 * hashing, but keys are spread unevenly over them, as in spiral storage: the next to split is
 * always the fullest, with half again the mean load, so no segment runs over.
 *
 * The slots that items leave free hold ghosts: notes on keys that were evicted, newest first.
 */
#pragma once

#include "alloc/pages/arena.h"

enum {
	INDEX_SLOTS = 12,
	INDEX_BUCKETS = 64, /* of a segment: few enough to rehash in some 15 microseconds */
};

struct index_bucket {
	uint8_t tags[INDEX_SLOTS];
	uint8_t count;	   /* of items, which come before the ghosts */
	uint16_t overflow; /* items that passed this bucket because it was full */
	uint32_t slots[INDEX_SLOTS];
};

struct index {
	struct arena *arena;
	uint64_t secret;
	uint64_t digest_mask; /* all ones, but for tests of collisions */
	uint64_t items;
	uint32_t segments;
	uint32_t version; /* never 0; changes with any key's place */
	uint32_t page_count;
	uint32_t *pages; /* their numbers in the arena */
	struct region directory;
};

/* The arena must have a free page. */
bool index_init(struct index *index, struct arena *arena, uint64_t secret, int node);
void index_fini(struct index *index);

uint64_t index_digest(const struct index *index, const struct item *item);
struct index_bucket *index_home(const struct index *index, uint64_t digest);

/* The first item that may have the digest, or NULL if none has. It does not read the item. */
struct item *index_guess(const struct index *index, uint64_t digest);
struct item *index_find(const struct index *index, const struct cache_key *key);

/* Most keys take two overlapping comparisons, where a call to memcmp would cost more. */
static inline bool item_has_key(const struct item *item, const struct cache_key *key)
{
	const size_t len = key->len, half = 16;

	if (item->key_len != len)
		return false;
	if (len < half || len > 2 * half)
		return !memcmp(item->key, key->text, len);
	return !memcmp(item->key, key->text, half) &&
	       !memcmp(item->key + len - half, key->text + len - half, half);
}

/* A key's place in an order that splits and merges keep: each segment has one run of places. */
static inline uint64_t index_place_of(uint64_t digest)
{
	return digest << 32 | digest >> 32;
}

struct index_entry {
	uint64_t place;
	struct item *item;
};

/*
 * Lists the items from `*place` to the end of its segment, in order, and returns how many. `*place`
 * moves to the next segment, or to 0 after the last.
 */
unsigned index_list(const struct index *index, uint64_t *place,
		    struct index_entry entries[INDEX_SLOTS * INDEX_BUCKETS]);

/* Returns false if the key's segment is full, which only colliding digests bring about. */
bool index_insert(struct index *index, uint64_t digest, uint32_t handle);
void index_remove(struct index *index, uint64_t digest, uint32_t handle);
void index_move(struct index *index, uint64_t digest, uint32_t from, uint32_t to);

void index_add_ghost(struct index *index, uint64_t digest, uint16_t note);

/* Forgets the key's ghost and returns its note, or -1. */
int32_t index_take_ghost(struct index *index, uint64_t digest);

/* Whether its next splits need another page, and whether it takes no more items without one. */
bool index_wants_page(const struct index *index);
bool index_is_full(const struct index *index);

/* Each of these returns whether it did anything. The first two need a free page in the arena. */
bool index_add_page(struct index *index);
bool index_move_page(struct index *index, uint32_t number);
bool index_shrink(struct index *index);
