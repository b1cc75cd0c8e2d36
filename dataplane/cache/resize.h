/*
 * Keeps the index in step with the number of items, and the process's size in step with the limit.
 * A resize first makes room for the new table, has it built by a chore, enters every item into it a
 * slice at a time, and has the old table freed.
 */
#pragma once

#include "alloc/arena.h"
#include "dataplane/cache/table.h"

struct cache;

enum resize_stage {
	RESIZE_NONE,
	RESIZE_MAKING_ROOM,
	RESIZE_BUILDING,
	RESIZE_MIGRATING,
	RESIZE_FREEING,
};

enum chore_kind {
	CHORE_NONE,
	CHORE_BUILD,
	CHORE_FREE,
	CHORE_RELEASE, /* these two take the arena's bytes from `from` to `to` */
	CHORE_TOUCH,
};

struct cache_chore {
	enum chore_kind kind;
	int numa_node;
	uint32_t entries;
	struct table table;
	const struct region *region;
	size_t from;
	size_t to;
};

struct resize {
	enum resize_stage stage;
	uint32_t entries; /* of the table to come */
	uint32_t old_entries;
	uint32_t not_before; /* a tick */
	uint32_t failures;   /* in a row */
	uint64_t finished_cas;
	uint64_t crowded_out; /* items evicted for an entry since the index last had room */
	uint64_t checked_cas;
	uint32_t checked_at;
	struct arena_cursor cursor;
	uint32_t last_page;  /* a higher one has only items that went straight into the new table */
	uint32_t head_start; /* the old table's free entries, if it began well ahead of a fill */
	bool chore_out;
	size_t grace; /* what the limit has lost, which the index may use until it has adapted */
	struct cache_chore chore;
};

/* Builds the first table. */
bool resize_init(struct cache *cache, int numa_node);

/* After the limit has been set. It was `before`. */
void resize_note_memory(struct cache *cache, size_t before);

/* Returns false if there was nothing to do. */
bool resize_slice(struct cache *cache);

/* How many items the index may have, now and after the resize under way. */
uint32_t resize_capacity(const struct cache *cache);
