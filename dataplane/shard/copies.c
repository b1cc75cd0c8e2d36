#include "dataplane/shard/copies.h"

#include <stdio.h>
#include <sys/param.h>

#include <rte_hash.h>

enum {
	/*
	 * A key is hot once it has been sampled HOT_COUNT times more than the others that share its
	 * counter. That takes about one read in 2,000, and over a hundred a second.
	 */
	MEAN_GAP = 16,
	HOT_COUNT = 4,
	PERIOD_TICKS = CACHE_TICKS_PER_SECOND / 2,
	/* Reads in a period below which a copy saves less than it costs to fill and look for. */
	LEAST_READS = 8,
};

bool copies_init(struct copies *copies, unsigned shard, int node)
{
	char name[RTE_HASH_NAMESIZE];

	snprintf(name, sizeof(name), "copies%u", shard);
	copies->table = rte_hash_create(&(struct rte_hash_parameters){.name = name,
								      .entries = COPIES,
								      .key_len = sizeof(uint64_t),
								      .socket_id = SOCKET_ID_ANY});
	if (!copies->table || !region_map(&copies->memory, COPIES * sizeof(struct copy), node))
		return false;
	copies->mean_gap = MEAN_GAP;
	copies->list = (struct copy *)copies->memory.base;
	return true;
}

void copies_fini(struct copies *copies)
{
	rte_hash_free(copies->table);
	region_unmap(&copies->memory);
}

static hash_sig_t signature_of(uint64_t digest)
{
	return (hash_sig_t)digest;
}

/* Walks the copies. `at` starts at 0. */
static struct copy *next_copy(const struct copies *copies, uint32_t *at)
{
	const void *digest;
	void *data;
	int32_t place = copies->count ? rte_hash_iterate(copies->table, &digest, &data, at) : -1;

	return place < 0 ? NULL : &copies->list[place];
}

static void forget(struct copies *copies, struct copy *copy)
{
	rte_hash_del_key_with_hash(copies->table, &copy->digest, signature_of(copy->digest));
	copies->count--;
}

void copies_tick(struct copies *copies)
{
	struct copy *cold[COPIES], *copy;
	unsigned count = 0;

	if (!copies->table || ++copies->ticks % PERIOD_TICKS)
		return;
	memset(copies->counters, 0, sizeof(copies->counters));
	for (uint32_t at = 0; (copy = next_copy(copies, &at));) {
		if (copy->reads < LEAST_READS && copy->state != COPY_ASKED)
			cold[count++] = copy;
		copy->reads /= 2;
	}
	while (count)
		forget(copies, cold[--count]);
}

/* Gaps vary, or a client that cycles through its keys could fall into step with them. */
unsigned copies_next_sample(struct copies *copies, unsigned count)
{
	unsigned at = copies->next_sample;

	if (!copies->table)
		return count;
	if (at >= count) {
		copies->next_sample -= count;
		return count;
	}
	copies->random = copies->random * 1664525 + 1013904223;
	copies->next_sample += 1 + (copies->random >> 16) % (2 * copies->mean_gap - 1);
	return at;
}

/* Makes room for a key that has had about `reads`, unless all the others have had more. */
static bool displace(struct copies *copies, uint32_t reads)
{
	struct copy *coldest = NULL, *copy;

	for (uint32_t at = 0; (copy = next_copy(copies, &at));)
		if (copy->state != COPY_ASKED && copy->reads < (coldest ? coldest->reads : reads))
			coldest = copy;
	if (coldest)
		forget(copies, coldest);
	return coldest;
}

static void admit(struct copies *copies, uint64_t digest, uint32_t reads)
{
	hash_sig_t signature = signature_of(digest);

	if (rte_hash_lookup_with_hash(copies->table, &digest, signature) >= 0)
		return;

	int32_t place = rte_hash_add_key_with_hash(copies->table, &digest, signature);

	if (place < 0 && displace(copies, reads))
		place = rte_hash_add_key_with_hash(copies->table, &digest, signature);
	if (place < 0)
		return;
	copy_init(&copies->list[place], digest, reads);
	copies->count++;
}

/* Boyer and Moore's majority vote, in each counter. */
void copies_count(struct copies *copies, uint64_t digest)
{
	__auto_type counter = &copies->counters[digest % COPIES_COUNTERS];

	if (counter->count && counter->tag != cache_tag_of(digest)) {
		counter->count--;
		return;
	}
	counter->tag = cache_tag_of(digest);
	counter->count += counter->count < UINT16_MAX;
	/* Trying only at each doubling keeps a full table cheap. */
	if (counter->count >= HOT_COUNT && powerof2(counter->count))
		admit(copies, digest, counter->count * copies->mean_gap);
}

void copies_look_up(const struct copies *copies, const uint64_t digests[], unsigned count,
		    struct copy *found[])
{
	for (unsigned first = 0; first < count; first += RTE_HASH_LOOKUP_BULK_MAX) {
		unsigned some = MIN(count - first, RTE_HASH_LOOKUP_BULK_MAX);
		const void *keys[RTE_HASH_LOOKUP_BULK_MAX];
		hash_sig_t signatures[RTE_HASH_LOOKUP_BULK_MAX];
		int32_t places[RTE_HASH_LOOKUP_BULK_MAX];

		for (unsigned i = 0; i < some; i++) {
			keys[i] = &digests[first + i];
			signatures[i] = signature_of(digests[first + i]);
		}
		rte_hash_lookup_with_hash_bulk(copies->table, keys, signatures, some, places);
		for (unsigned i = 0; i < some; i++)
			found[first + i] = places[i] < 0 ? NULL : &copies->list[places[i]];
	}
}

void copies_outdate_all(struct copies *copies)
{
	struct copy *copy;

	for (uint32_t at = 0; (copy = next_copy(copies, &at));)
		copy_outdate(copy);
}
