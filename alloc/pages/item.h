/*
 * What a chunk holds. An item is its header, its key, its flags unless they are 0, and its value.
 * A value too large for any one chunk goes on in a chain of links. Chunks refer to each other by
 * 32-bit handles, of which 0 is none.
 *
 * The header has no class, which follows from the page, and no length: see `enum chunk_form`.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "alloc/request.h"

enum chunk_form {
	CHUNK_FREE,
	CHUNK_LINK,
	CHUNK_FULL,	 /* an item that ends where its chunk does */
	CHUNK_ONE_SHORT, /* or a byte before that */
	CHUNK_SIZED,	 /* or earlier, which leaves room for a 16-bit length before the value */
	CHUNK_CHAINED,
};

enum {
	ITEM_MAX_USES = 3,
	ITEM_CAS_BITS = 39,
	ITEM_TIME_BITS = 25, /* over a year of seconds, which is the longest --idle-time */
};

/* Links and free chunks have only the fields up to `older`. */
struct item {
	uint32_t form : 3;
	uint32_t list : 3; /* of its queue */
	uint32_t uses : 2;
	uint32_t marks : 4;
	uint32_t has_flags : 1;
	uint32_t written : 1; /* it is no fill: the application may have no other copy */
	uint32_t tenant : 10;
	uint32_t key_len : 8;
	uint32_t newer; /* in a link: the chunk before it */
	uint32_t older; /* in a link or a free chunk: the next */

	uint32_t expires; /* a tick, or 0 for never */

	/* The low bits of the shard's CAS counter, and of the second of its last use. */
	uint32_t cas_low;
	uint32_t cas_high : ITEM_CAS_BITS - 32;
	uint32_t accessed : ITEM_TIME_BITS;
	char key[];
};

_Static_assert(sizeof(struct item) == 24, "every byte of the header costs misses");

/* In a chained item, before the first bytes of the value. */
struct __attribute__((packed)) chain {
	uint32_t first;
	uint32_t value_len;
};

enum {
	LINK_HEADER = offsetof(struct item, expires)
};

static inline bool chunk_is_item(const struct item *chunk)
{
	return chunk->form > CHUNK_LINK;
}

/* How many CAS values the shard has given out since the item's, when the last was `last_cas`. */
static inline uint64_t item_cas_age(const struct item *item, uint64_t last_cas)
{
	return (last_cas - ((uint64_t)item->cas_high << 32 | item->cas_low)) &
	       ((1ULL << ITEM_CAS_BITS) - 1);
}

static inline void item_set_cas(struct item *item, uint64_t cas)
{
	item->cas_low = (uint32_t)cas;
	item->cas_high = (uint32_t)(cas >> 32);
}

static inline uint32_t item_idle_seconds(const struct item *item, uint32_t second)
{
	return (second - item->accessed) & ((1U << ITEM_TIME_BITS) - 1);
}

static inline uint32_t item_flags(const struct item *item)
{
	uint32_t flags = 0;

	if (item->has_flags)
		memcpy(&flags, item->key + item->key_len, sizeof(flags));
	return flags;
}

/* The bytes of header, key and flags. */
static inline uint32_t item_lead(unsigned key_len, bool has_flags)
{
	return sizeof(struct item) + key_len + (has_flags ? sizeof(uint32_t) : 0);
}

/* Where the length, the chain or else the value starts. */
static inline char *item_body(const struct item *item)
{
	return (char *)item + item_lead(item->key_len, item->has_flags);
}

static inline struct chain *item_chain(const struct item *item)
{
	return (struct chain *)item_body(item);
}

static inline uint32_t item_value_len(const struct item *item, uint32_t chunk_size)
{
	uint16_t len;

	if (item->form < CHUNK_SIZED)
		return chunk_size - item_lead(item->key_len, item->has_flags) -
		       (item->form == CHUNK_ONE_SHORT);
	if (item->form == CHUNK_CHAINED)
		return item_chain(item)->value_len;
	memcpy(&len, item_body(item), sizeof(len));
	return len;
}

static inline uint32_t item_size(const struct item *item, uint32_t chunk_size)
{
	return item_lead(item->key_len, item->has_flags) + item_value_len(item, chunk_size);
}
