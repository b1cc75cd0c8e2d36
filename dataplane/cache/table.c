#include "dataplane/cache/table.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include <rte_common.h>
#include <rte_hash.h>
#include <rte_malloc.h>

#define HEAP "belay_index"

/* What rte_hash_create allocates, and the headers of those allocations. */
enum {
	BUCKET_ENTRIES = 8,
	BYTES_PER_SLOT = 8 + 4, /* in the buckets and in the ring of free keys */
	BYTES_PER_ENTRY = 16,
	FIXED_BYTES = 3072,
};

enum {
	MAX_LOAD_PERCENT = 92,
	MIN_SEGMENT = 4096,
	SEGMENTS_PER_TABLE = 256,
};

/*
 * The EAL has only 32 heaps, so all tables share one, which is one to a process as the EAL is. A
 * table's memory is added to it just before the table is made, and what that leaves is plugged. So
 * the heap never has room elsewhere, and each table lands in its own memory.
 */
static pthread_mutex_t heap_lock = PTHREAD_MUTEX_INITIALIZER;

static uint32_t fullest(uint32_t slots)
{
	return (uint32_t)((uint64_t)slots * MAX_LOAD_PERCENT / 100);
}

uint32_t table_round_down(uint64_t entries)
{
	uint32_t wanted =
		RTE_MAX(RTE_MIN(entries, (uint64_t)TABLE_MAX_ENTRIES), (uint64_t)TABLE_MIN_ENTRIES);

	return RTE_MIN(wanted, fullest(rte_align32pow2(wanted)));
}

uint32_t table_round_up(uint64_t entries)
{
	uint32_t below = table_round_down(entries);

	if (below >= entries || entries >= TABLE_MAX_ENTRIES)
		return below;
	return table_round_down(rte_align32pow2(below) + 1ULL);
}

static size_t segment_size(size_t bytes)
{
	size_t segment = rte_align64prevpow2(bytes / SEGMENTS_PER_TABLE);

	return RTE_MIN(RTE_MAX(segment, (size_t)MIN_SEGMENT), (size_t)REGION_HUGE_PAGE);
}

static size_t hash_bytes(uint32_t entries)
{
	return (size_t)rte_align32pow2(entries) * BYTES_PER_SLOT +
	       (size_t)entries * BYTES_PER_ENTRY + FIXED_BYTES;
}

static size_t heap_size(uint32_t entries)
{
	return RTE_ALIGN_CEIL(hash_bytes(entries), segment_size(hash_bytes(entries)));
}

size_t table_cost(uint32_t entries)
{
	return entries ? heap_size(entries) + entries * sizeof(uint32_t) : 0;
}

uint32_t table_home(const struct table *table, uint64_t digest)
{
	return (uint32_t)digest * BUCKET_ENTRIES & (rte_align32pow2(table->entries) - 1);
}

static int compare_digests(const void *a, const void *b, __rte_unused size_t len)
{
	return memcmp(a, b, sizeof(uint64_t)) != 0;
}

/* Returns the socket to allocate from. The EAL has room for about 120 pieces of such memory. */
static int join_heap(struct table *table)
{
	size_t size = heap_size(table->entries);

	if (rte_malloc_heap_get_socket(HEAP) < 0 && rte_malloc_heap_create(HEAP) < 0)
		return SOCKET_ID_ANY;
	if (rte_malloc_heap_memory_add(HEAP, table->region.base, size, NULL, 0,
				       segment_size(hash_bytes(table->entries))) < 0)
		return SOCKET_ID_ANY;
	table->heap_size = size;
	return rte_malloc_heap_get_socket(HEAP);
}

static void plug(struct table *table, int socket)
{
	struct rte_malloc_socket_stats stats;

	for (unsigned i = 0; i < TABLE_MAX_PLUGS; i++) {
		if (rte_malloc_get_socket_stats(socket, &stats) < 0)
			return;
		for (size_t size = stats.greatest_free_size;
		     size >= RTE_CACHE_LINE_SIZE && !table->plugs[i]; size -= RTE_CACHE_LINE_SIZE)
			table->plugs[i] = rte_malloc_socket(NULL, size, 0, socket);
		if (!table->plugs[i])
			return;
	}
}

static void create_hash(struct table *table)
{
	char name[RTE_HASH_NAMESIZE];
	struct rte_hash_parameters parameters = {
		.name = name,
		.entries = table->entries,
		.key_len = sizeof(uint64_t),
	};

	snprintf(name, sizeof(name), "%p", (void *)table->region.base);
	pthread_mutex_lock(&heap_lock);
	parameters.socket_id = join_heap(table);
	table->hash = rte_hash_create(&parameters);
	if (table->heap_size)
		plug(table, parameters.socket_id);
	pthread_mutex_unlock(&heap_lock);
}

bool table_build(struct table *table, uint32_t entries, int numa_node)
{
	size_t cost = table_cost(entries);

	*table = (struct table){.entries = entries};
	if (region_map_huge(&table->region, cost, cost, numa_node)) {
		/* Touched here, so that the shard takes no page faults in it. */
		for (size_t at = 0; at < cost; at += MIN_SEGMENT)
			table->region.base[at] = 0;
		create_hash(table);
	}
	if (!table->hash) {
		table_free(table);
		return false;
	}
	rte_hash_set_cmp_func(table->hash, compare_digests);
	table->ghosts = (uint32_t *)(table->region.base + heap_size(entries));
	return true;
}

void table_free(struct table *table)
{
	bool removed = true;

	pthread_mutex_lock(&heap_lock);
	rte_hash_free(table->hash);
	for (unsigned i = 0; i < TABLE_MAX_PLUGS; i++)
		rte_free(table->plugs[i]);
	if (table->heap_size)
		removed =
			!rte_malloc_heap_memory_remove(HEAP, table->region.base, table->heap_size);
	pthread_mutex_unlock(&heap_lock);
	if (removed)
		region_unmap(&table->region);
	*table = (struct table){0};
}
