/* The chunks of one item: writing and reading its value, freeing them, and moving one. */
#pragma once

#include "alloc/pages/arena.h"

/* How many chunks a chained item of `size` bytes takes. */
static inline uint32_t chain_length(uint32_t link_size, uint32_t size)
{
	uint32_t room = link_size - LINK_HEADER;

	return (size + (uint32_t)sizeof(struct chain) - LINK_HEADER + room - 1) / room;
}

static inline uint32_t chain_chunks(const struct item *item, uint32_t chunk_size)
{
	return item->form == CHUNK_CHAINED ? chain_length(chunk_size, item_size(item, chunk_size))
					   : 1;
}

static inline uint64_t chain_bytes(const struct item *item, uint32_t chunk_size)
{
	return (uint64_t)chain_chunks(item, chunk_size) * chunk_size;
}

/* The item that a chunk in use belongs to. */
static inline struct item *chain_head(const struct arena *arena, struct item *chunk)
{
	while (chunk->form == CHUNK_LINK)
		chunk = arena_at(arena, chunk->newer);
	return chunk;
}

/* The item has its key and flags, and gets its form. Its pool must have enough free chunks. */
void chain_write(struct arena *arena, struct item *item, const struct value *value);
void chain_read(const struct arena *arena, const struct item *item, uint32_t value_len, char *out);
void chain_read_part(const struct arena *arena, const struct item *item,
		     struct value_cursor *cursor, uint32_t len, char *out);
unsigned chain_list_part(const struct arena *arena, const struct item *item,
			 struct value_cursor *cursor, uint32_t len, struct iovec pieces[],
			 unsigned most);
void chain_free(struct arena *arena, struct item *item);

/* Points a chain's other chunks at one that has been copied to a new place. */
void chain_repoint(struct arena *arena, const struct item *chunk);
