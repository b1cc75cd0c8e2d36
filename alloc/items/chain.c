#include "alloc/items/chain.h"

#include "alloc/prefetch.h"

enum {
	/* A value's links mostly lie at even steps, so this guesses where the chain will be. */
	LINKS_AHEAD = 8
};

static uint32_t link_size(const struct arena *arena)
{
	return arena->pools[arena->pool_count - 1].chunk_size;
}

static char *head_data(const struct item *item)
{
	return item_body(item) + sizeof(struct chain);
}

static uint32_t head_room(const struct arena *arena, const struct item *item)
{
	return link_size(arena) - (uint32_t)(head_data(item) - (const char *)item);
}

/* Copies up to `room` bytes off the front of the value. */
static void pour(struct value *value, char *out, uint32_t room)
{
	for (unsigned piece = 0; piece < 2; piece++) {
		uint32_t len = MIN(room, value->len[piece]);

		if (!len)
			continue;
		memcpy(out, value->data[piece], len);
		value->data[piece] += len;
		value->len[piece] -= len;
		out += len;
		room -= len;
	}
}

static void set_next(struct item *chunk, uint32_t handle)
{
	if (chunk->form == CHUNK_LINK)
		chunk->older = handle;
	else
		item_chain(chunk)->first = handle;
}

static uint32_t next_of(const struct item *chunk)
{
	if (chunk->form == CHUNK_LINK)
		return chunk->older;
	return chunk->form == CHUNK_CHAINED ? item_chain(chunk)->first : 0;
}

static void write_chained(struct arena *arena, struct item *item, struct value value)
{
	item->form = CHUNK_CHAINED;
	*item_chain(item) = (struct chain){.value_len = value.len[0] + value.len[1]};
	pour(&value, head_data(item), head_room(arena, item));
	for (struct item *last = item; value.len[0] + value.len[1];) {
		struct item *link = arena_take(arena, arena->pool_count - 1);

		link->form = CHUNK_LINK;
		link->newer = arena_handle(arena, last);
		link->older = 0;
		set_next(last, arena_handle(arena, link));
		pour(&value, (char *)link + LINK_HEADER, link_size(arena) - LINK_HEADER);
		last = link;
	}
}

void chain_write(struct arena *arena, struct item *item, const struct value *value)
{
	unsigned pool = arena_pool_of(arena, item);
	char *body = item_body(item);

	if (pool == arena->pool_count - 1) {
		write_chained(arena, item, *value);
		return;
	}

	uint16_t len = (uint16_t)(value->len[0] + value->len[1]);
	uint32_t slack = arena->pools[pool].chunk_size - (uint32_t)(body - (char *)item) - len;

	item->form = CHUNK_FULL + MIN(slack, sizeof(len));
	if (slack >= sizeof(len))
		body = mempcpy(body, &len, sizeof(len));
	if (value->len[0])
		memcpy(body, value->data[0], value->len[0]);
	if (value->len[1])
		memcpy(body + value->len[0], value->data[1], value->len[1]);
}

/* Calls `take` on each piece of the next `len` bytes, and moves the cursor. */
static inline void walk(const struct arena *arena, const struct item *item,
			struct value_cursor *cursor, uint32_t len,
			void (*take)(void *context, const char *data, uint32_t len), void *context)
{
	bool placed = cursor->chunk && cursor->moves == arena->moves;
	const struct item *chunk = placed ? cursor->chunk : item;
	uint32_t skip = placed ? cursor->within : cursor->offset, end = cursor->offset + len;
	const char *data = chunk == item ? head_data(item) : (const char *)chunk + LINK_HEADER;
	uint32_t room = link_size(arena) - (uint32_t)(data - (const char *)chunk);

	while (skip + len > room) {
		uint32_t skipped = MIN(skip, room);
		uintptr_t last = (uintptr_t)chunk;

		chunk = arena_at_sized(arena, next_of(chunk), link_size(arena));
		prefetch(chunk);
		prefetch((void *)((uintptr_t)chunk + ((uintptr_t)chunk - last) * LINKS_AHEAD));
		if (room > skipped)
			take(context, data + skipped, room - skipped);
		len -= room - skipped;
		skip -= skipped;
		data = (const char *)chunk + LINK_HEADER;
		room = link_size(arena) - LINK_HEADER;
	}
	take(context, data + skip, len);
	*cursor = (struct value_cursor){end, skip + len, chunk, arena->moves};
}

static void copy_piece(void *context, const char *data, uint32_t len)
{
	char **out = context;

	*out = mempcpy(*out, data, len);
}

static void list_piece(void *context, const char *data, uint32_t len)
{
	struct iovec **next = context;

	for (uint32_t at = CACHE_LINE; at < len; at += CACHE_LINE)
		__builtin_prefetch(data + at, 0, 2);
	*(*next)++ = (struct iovec){(void *)data, len};
}

void chain_read_part(const struct arena *arena, const struct item *item,
		     struct value_cursor *cursor, uint32_t len, char *out)
{
	walk(arena, item, cursor, len, copy_piece, &out);
}

unsigned chain_list_part(const struct arena *arena, const struct item *item,
			 struct value_cursor *cursor, uint32_t len, struct iovec pieces[],
			 unsigned most)
{
	struct iovec *next = pieces;

	/* The first piece may have a single byte. */
	walk(arena, item, cursor, MIN(len, (most - 1) * (link_size(arena) - LINK_HEADER)),
	     list_piece, &next);
	return next - pieces;
}

void chain_read(const struct arena *arena, const struct item *item, uint32_t value_len, char *out)
{
	if (item->form == CHUNK_CHAINED)
		chain_read_part(arena, item, &(struct value_cursor){0}, value_len, out);
	else if (value_len)
		memcpy(out, item_body(item) + (item->form == CHUNK_SIZED) * sizeof(uint16_t),
		       value_len);
}

void chain_free(struct arena *arena, struct item *item)
{
	if (arena->watcher && item->form == CHUNK_CHAINED)
		arena->watcher(arena->watcher_context,
			       &(struct cache_item){item, item->key, .key_len = item->key_len});
	for (;;) {
		uint32_t next = next_of(item);

		arena_give(arena, item);
		if (!next)
			return;
		item = arena_at(arena, next);
	}
}

void chain_repoint(struct arena *arena, const struct item *chunk)
{
	uint32_t handle = arena_handle(arena, chunk);

	arena->moves += chunk->form == CHUNK_LINK || chunk->form == CHUNK_CHAINED;
	if (chunk->form == CHUNK_LINK)
		set_next(arena_at(arena, chunk->newer), handle);
	if (next_of(chunk))
		arena_at(arena, next_of(chunk))->newer = handle;
}
