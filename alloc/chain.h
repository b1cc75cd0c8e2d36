/* The chunks of one item: writing and reading its value, freeing them, and moving one. */
#pragma once

#include "alloc/arena.h"

/* A value in two pieces, so that an append needs no third copy. */
struct value {
	const char *data[2];
	uint32_t len[2];
};

/* How many chunks a chained item of `size` bytes takes. */
static inline uint32_t chain_length(uint32_t link_size, uint32_t size)
{
	uint32_t room = link_size - LINK_HEADER;

	return (size + (uint32_t)sizeof(struct chain) - LINK_HEADER + room - 1) / room;
}

static inline uint32_t chain_chunks(const struct arena *arena, const struct item *item)
{
	if (item->kind == CHUNK_ITEM)
		return 1;
	return chain_length(arena->pools[arena->pool_count - 1].chunk_size, item_size(item));
}

/* The item that a chunk in use belongs to. */
static inline struct item *chain_head(const struct arena *arena, struct item *chunk)
{
	while (chunk->kind == CHUNK_LINK)
		chunk = arena_at(arena, chunk->newer);
	return chunk;
}

/* The item has its header, key and flags. Its pool must have enough free chunks. */
void chain_write(struct arena *arena, struct item *item, const struct value *value);
void chain_read(const struct arena *arena, const struct item *item, char *out);
void chain_free(struct arena *arena, struct item *item);

/* Points a chain's other chunks at one that has been copied to a new place. */
void chain_repoint(struct arena *arena, const struct item *chunk);
