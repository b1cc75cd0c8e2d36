/*
 * One shard's allocator: it stores items, finds them by key, and decides which to evict. This is
 * its whole interface. One thread makes every call, and none of them blocks or takes long.
 *
 * The folders below are layers, each of which knows only those before it: pages/, history/, items/
 * and reclaim/.
 */
#pragma once

#include "alloc/config.h"
#include "alloc/exchange.h"
#include "alloc/region.h"
#include "alloc/request.h"
#include "alloc/summary.h"

struct alloc;

/* It takes one shard's part of the memory. Returns NULL if that cannot be mapped. */
struct alloc *alloc_create(const struct cache_config *config, struct alloc_owner owner, int node);
void alloc_destroy(struct alloc *alloc);
void alloc_set_time(struct alloc *alloc, uint32_t now);

/*
 * Looks keys up together and fills their hints. A hint that a later write has outdated is noticed,
 * so callers need not. The other two start to fetch what a prepared key will need: its item and,
 * once that has had time to come, what replacing or removing the item writes to.
 */
void alloc_prepare(struct alloc *alloc, struct cache_key *const keys[], unsigned count);
void alloc_prefetch(const struct alloc *alloc, const struct cache_key *key);
void alloc_prefetch_neighbours(const struct alloc *alloc, const struct cache_key *key);

/* Finds a live item. It counts as no use: a read follows it with alloc_hit or alloc_miss. */
bool alloc_find(struct alloc *alloc, const struct cache_key *key, struct cache_item *view);
void alloc_read(const struct alloc *alloc, const struct cache_item *view, char *out);
void alloc_hit(struct alloc *alloc, const struct cache_key *key, const struct cache_item *view);
void alloc_miss(struct alloc *alloc, const struct cache_key *key, unsigned tenant);

/* Counts a hit on an item that another shard has. `class` is as in its view. */
void alloc_count_hit(struct alloc *alloc, unsigned tenant, unsigned class);

/* For values above CACHE_LARGE_VALUE. There is at most one watcher, and NULL is none. */
void alloc_read_part(const struct alloc *alloc, const struct cache_item *view,
		     struct value_cursor *cursor, uint32_t len, char *out);
/* In place of copying: where the bytes lie, as far as `most` pieces go. Returns how many. */
unsigned alloc_list_part(const struct alloc *alloc, const struct cache_item *view,
			 struct value_cursor *cursor, uint32_t len, struct iovec pieces[],
			 unsigned most);
void alloc_watch_values(struct alloc *alloc, value_watcher *watcher, void *context);

/* A touch, a failed add or the like earns what a read does. `view` is NULL if there was no item. */
void alloc_use(struct alloc *alloc, const struct cache_key *key, const struct cache_item *view);

/* Writes the view's expiry and marks back to the item, and gives it a new CAS if asked. */
void alloc_update(struct alloc *alloc, struct cache_item *view, bool new_cas);

/* Returns false when no room can be made. */
bool alloc_store(struct alloc *alloc, const struct cache_key *key, const struct alloc_write *write,
		 struct cache_item *view);
bool alloc_delete(struct alloc *alloc, const struct cache_key *key);

/* It changes nothing in the cache. False ends the slice, and the next one starts with that item. */
typedef bool alloc_visitor(void *context, const struct cache_item *item);

/*
 * Visits the live items of a bounded slice of the cache. `cursor` starts at 0. Returns true after
 * the last slice. Whatever happens between slices, a key that stays is seen exactly once.
 */
bool alloc_walk(struct alloc *alloc, uint64_t *cursor, alloc_visitor *visit, void *context);

/*
 * The same, with the items most worth keeping first. From the ranking's start to its end, the
 * allocator must be left alone, upkeep included. The start returns NULL for lack of memory.
 */
struct ranking *alloc_ranking_start(const struct alloc *alloc);
bool alloc_walk_ranked(struct alloc *alloc, struct ranking *ranking, alloc_visitor *visit,
		       void *context);
void alloc_ranking_end(struct ranking *ranking);

struct standing alloc_standing(const struct alloc *alloc, const struct cache_item *view);

/* Of a tenant, or with -1 of all. Dead items count until they are freed. */
uint64_t alloc_item_count(const struct alloc *alloc, int tenant);

/* What a restored item had where it comes from. */
struct alloc_past {
	uint64_t cas;
	uint32_t idle; /* seconds */
	struct standing standing;

	/* It may evict, as any store does. If not, it ranks below all that the cache holds. */
	bool competes;
};

/*
 * Before items are restored: new CAS values go on above `last_cas`, unless that is too far from
 * those of the items that are here. In an empty cache, restored items then keep theirs.
 */
void alloc_begin_restore(struct alloc *alloc, uint64_t last_cas);

/* Stores a key that is absent, and counts as no request. Returns false if there is no room. */
bool alloc_restore(struct alloc *alloc, const struct cache_key *key,
		   const struct alloc_write *write, const struct alloc_past *past);

/* From now until the sweep has been round, each item is put to the owner before it is used. */
void alloc_revalidate(struct alloc *alloc);
bool alloc_is_revalidating(const struct alloc *alloc);
uint64_t alloc_last_cas(const struct alloc *alloc);

/* Keeps the shadow queues from crediting keys that were flushed. */
void alloc_forget_tenant(struct alloc *alloc, unsigned tenant);

/* Tenants are numbered below `count`, which never falls. Each one's account is to be set next. */
unsigned alloc_set_tenant_count(struct alloc *alloc, unsigned count);

/* Sizes are for all shards together. A new `serial` starts the counts afresh. */
void alloc_set_account(struct alloc *alloc, unsigned tenant, uint32_t serial, uint64_t reserve,
		       uint64_t limit);

/* Takes the live fields. A smaller memory is reached in the background. */
void alloc_configure(struct alloc *alloc, const struct cache_config *config);

/* What it could give back to the system, at most. Pinned memory is no use to anyone else. */
size_t alloc_lendable(const struct alloc *alloc);

/* Leaves `bytes` of the memory to the owner. Returns how many of them are free by now. */
size_t alloc_lend(struct alloc *alloc, size_t bytes);

/* A report hands over the credits earned since the last. It is due once, when there are enough. */
bool alloc_report_due(struct alloc *alloc);
void alloc_report(struct alloc *alloc, struct alloc_report *report);
void alloc_apply(struct alloc *alloc, const struct alloc_plan *plan);

/* Moves a page between classes, which count from 1; `from` is -1 for any. False if it cannot. */
bool alloc_reassign(struct alloc *alloc, int from, int to);

/* A bounded slice of page moves, expiry and shrinking of the index. Returns whether more waits. */
bool alloc_upkeep(struct alloc *alloc);

/*
 * Touching memory ahead of its use, or giving it back. The owner takes a resize, any thread runs
 * it, and the owner says when that is done. At most one is out, and none at alloc_destroy.
 */
struct region_resize *alloc_resize_take(struct alloc *alloc);
void alloc_resize_return(struct alloc *alloc);

void alloc_summarize(const struct alloc *alloc, struct cache_summary *summary);
void alloc_reset_counters(struct alloc *alloc);
