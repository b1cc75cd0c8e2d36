#include "dataplane/cache/index.h"

#include <string.h>
#include <sys/param.h>

#include <rte_hash.h>

static uint64_t look_up_many(const struct table *table, const uint64_t digests[], unsigned count,
			     void *found[])
{
	const void *keys[CACHE_BURST];
	hash_sig_t signatures[CACHE_BURST];
	uint64_t hits = 0;

	if (!count)
		return 0;
	for (unsigned i = 0; i < count; i++) {
		keys[i] = &digests[i];
		signatures[i] = (hash_sig_t)digests[i];
	}
	rte_hash_lookup_with_hash_bulk_data(table->hash, keys, signatures, (uint32_t)count, &hits,
					    found);
	return hits;
}

uint64_t index_fetch(const struct table *table, const uint64_t digests[], unsigned count)
{
	void *found[CACHE_BURST];

	return look_up_many(table, digests, count, found);
}

static bool add(const struct table *table, uint64_t digest, uint32_t handle)
{
	return !rte_hash_add_key_with_hash_data(table->hash, &digest, (hash_sig_t)digest,
						(void *)(uintptr_t)handle);
}

static void remove_logged(const struct index *index, const struct table *table)
{
	for (unsigned i = 0; i < index->log_count; i++)
		if (!index->log_handles[i])
			rte_hash_del_key_with_hash(table->hash, &index->log_digests[i],
						   (hash_sig_t)index->log_digests[i]);
}

void index_settle(struct index *index)
{
	if (!index->log_count)
		return;
	index_fetch(&index->table, index->log_digests, index->log_count);
	for (unsigned i = 0; i < index->log_count; i++)
		if (index->log_handles[i])
			add(&index->table, index->log_digests[i], index->log_handles[i]);
	remove_logged(index, &index->table);
	if (index->old.hash) {
		index_fetch(&index->old, index->log_digests, index->log_count);
		remove_logged(index, &index->old);
	}
	index->log_count = 0;
}

static void give_hints(const struct index *index, struct cache_key *const keys[], unsigned count)
{
	uint64_t digests[CACHE_BURST];
	void *found[CACHE_BURST];
	uint64_t hits = 0;

	if (!count)
		return;
	for (unsigned i = 0; i < count; i++)
		digests[i] = keys[i]->digest;
	if (index->old.hash)
		hits = look_up_many(&index->old, digests, count, found);
	hits |= look_up_many(&index->table, digests, count, found);
	for (unsigned i = 0; i < count; i++)
		keys[i]->hint = (uint64_t)index->generation << 32 |
				(hits >> i & 1 ? (uintptr_t)found[i] : 0);
}

void index_prepare(struct index *index, struct cache_key *const keys[], unsigned count)
{
	index_settle(index);
	if (index->any_changed)
		memset(index->changed, 0, sizeof(index->changed));
	index->any_changed = false;
	index->generation = index->generation + 1 ?: 1;
	for (unsigned first = 0; first < count; first += CACHE_BURST)
		give_hints(index, keys + first, MIN(count - first, CACHE_BURST));
}

/* The log has a digest at most once. Returns its place, or log_count. */
static unsigned place_in_log(const struct index *index, uint64_t digest)
{
	if (index_changed(index, digest))
		for (unsigned i = index->log_count; i--;)
			if (index->log_digests[i] == digest)
				return i;
	return index->log_count;
}

static uint32_t look_up(const struct table *table, uint64_t digest)
{
	void *found = NULL;

	rte_hash_lookup_with_hash_data(table->hash, &digest, (hash_sig_t)digest, &found);
	return (uint32_t)(uintptr_t)found;
}

uint32_t index_search(const struct index *index, uint64_t digest)
{
	unsigned place = place_in_log(index, digest);

	if (place < index->log_count)
		return index->log_handles[place];

	uint32_t handle = look_up(&index->table, digest);

	return handle || !index->old.hash ? handle : look_up(&index->old, digest);
}

static void mark_changed(struct index *index, uint64_t digest)
{
	index->changed[digest / 64 % INDEX_FILTER_WORDS] |= 1ULL << digest % 64;
	index->any_changed = true;
}

static void defer(struct index *index, uint64_t digest, uint32_t handle)
{
	if (index->log_count == CACHE_BURST)
		index_settle(index);

	unsigned place = place_in_log(index, digest);

	index->log_count += place == index->log_count;
	index->log_digests[place] = digest;
	index->log_handles[place] = handle;
	mark_changed(index, digest);
}

bool index_put(struct index *index, uint64_t digest, uint32_t handle)
{
	if (!add(&index->table, digest, handle)) {
		index_settle(index);
		if (!add(&index->table, digest, handle))
			return false;
	}

	unsigned place = place_in_log(index, digest);

	if (place < index->log_count) {
		index->log_count--;
		index->log_digests[place] = index->log_digests[index->log_count];
		index->log_handles[place] = index->log_handles[index->log_count];
	}
	mark_changed(index, digest);
	return true;
}

/* During a resize the new table may lack the key, and only an update is sure to succeed later. */
bool index_move(struct index *index, uint64_t digest, uint32_t handle)
{
	if (index->old.hash)
		return index_put(index, digest, handle);
	defer(index, digest, handle);
	return true;
}

void index_remove(struct index *index, uint64_t digest)
{
	defer(index, digest, 0);
}

uint64_t index_count(struct index *index)
{
	index_settle(index);
	return (uint64_t)rte_hash_count(index->table.hash);
}
