/*
 * What a chunk holds. An item is its header, its key, its flags unless they are 0, and its value.
 * A value too large for any one chunk goes on in a chain of links. Chunks refer to each other by
 * 32-bit handles, of which 0 is none.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "alloc/exchange.h"

enum chunk_kind {
	CHUNK_FREE,
	CHUNK_LINK,
	CHUNK_ITEM,
	CHUNK_CHAINED_ITEM,
};

enum {
	ITEM_MAX_KEY = 250,
	ITEM_MAX_USES = 3,
	ITEM_CAS_BITS = 48,
	ITEM_FETCHED = 1 << 3, /* the one mark that the allocator knows */
};

/* Links and free chunks have only the fields up to `older`. */
struct item {
	uint32_t kind : 2;
	uint32_t side : 1;
	uint32_t segment : 2;
	uint32_t uses : 2;
	uint32_t has_flags : 1;
	uint32_t marks : 4;
	uint32_t class_id : ALLOC_CLASS_BITS;
	uint32_t value_len : 14; /* unless chained */
	uint32_t newer;		 /* in a link: the chunk before it */
	uint32_t older;		 /* in a link or a free chunk: the next */

	uint32_t expires; /* a tick, or 0 for never */
	uint32_t cas_low;
	uint16_t cas_high;
	uint8_t key_len;
	uint8_t tenant_low;
	uint32_t tenant_high : 2;
	uint32_t accessed : 30; /* in seconds */
	char key[];
};

_Static_assert(sizeof(struct item) == 28, "every byte of the header costs misses");

/* In a chained item, before the first bytes of the value. */
struct __attribute__((packed)) chain {
	uint32_t first;
	uint32_t value_len;
};

enum {
	LINK_HEADER = offsetof(struct item, expires)
};

static inline uint64_t item_cas(const struct item *item)
{
	return (uint64_t)item->cas_high << 32 | item->cas_low;
}

static inline void item_set_cas(struct item *item, uint64_t cas)
{
	item->cas_low = (uint32_t)cas;
	item->cas_high = (uint16_t)(cas >> 32);
}

static inline unsigned item_tenant(const struct item *item)
{
	return (unsigned)item->tenant_high << 8 | item->tenant_low;
}

static inline void item_set_tenant(struct item *item, unsigned tenant)
{
	item->tenant_low = (uint8_t)tenant;
	item->tenant_high = tenant >> 8;
}

static inline uint32_t item_flags(const struct item *item)
{
	uint32_t flags = 0;

	if (item->has_flags)
		memcpy(&flags, item->key + item->key_len, sizeof(flags));
	return flags;
}

/* The bytes before the value, or before the chain. */
static inline uint32_t item_lead(unsigned key_len, bool has_flags)
{
	return sizeof(struct item) + key_len + (has_flags ? sizeof(uint32_t) : 0);
}

static inline char *item_body(const struct item *item)
{
	return (char *)item + item_lead(item->key_len, item->has_flags);
}

static inline struct chain *item_chain(const struct item *item)
{
	return (struct chain *)item_body(item);
}

static inline uint32_t item_value_len(const struct item *item)
{
	return item->kind == CHUNK_ITEM ? item->value_len : item_chain(item)->value_len;
}

static inline uint32_t item_size(const struct item *item)
{
	return item_lead(item->key_len, item->has_flags) + item_value_len(item);
}
