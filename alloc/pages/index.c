#include "alloc/pages/index.h"

#include <stdlib.h>

#ifdef __SSE2__
#include <emmintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "alloc/prefetch.h"

enum {
	SEGMENT_SHIFT = 12,
	SEGMENT_SLOTS = INDEX_BUCKETS * INDEX_SLOTS,

	/*
	 * Mean items in a segment. At LOAD, the fullest segment is six standard deviations short of
	 * its slots, and at MAX_LOAD still five. MIN_LOAD keeps a merge from undoing a split.
	 */
	LOAD = (1 << SEGMENT_SHIFT) / ALLOC_INDEX_CHARGE,
	MAX_LOAD = LOAD + LOAD / 20,
	MIN_LOAD = LOAD - LOAD / 16,

	REHASH_AHEAD = 16,
};

_Static_assert(sizeof(struct index_bucket) * INDEX_BUCKETS == 1 << SEGMENT_SHIFT, "a segment");

uint64_t cache_digest(uint64_t secret, const char *key, size_t len)
{
	return XXH3_64bits_withSeed(key, len, secret);
}

uint64_t index_digest(const struct index *index, const struct item *item)
{
	return cache_digest(index->secret, item->key, item->key_len) & index->digest_mask;
}

static unsigned per_page_shift(const struct index *index)
{
	return index->arena->page_shift - SEGMENT_SHIFT;
}

static uint32_t room(const struct index *index)
{
	return index->page_count << per_page_shift(index);
}

/*
 * With n segments, their names are n to 2n - 1, and n splits into 2n and 2n + 1. The first of those
 * stays where n was, and the second takes place n.
 */
static struct index_bucket *segment_named(const struct index *index, uint32_t name)
{
	uint32_t place = name >> __builtin_ctz(name) >> 1;
	unsigned shift = per_page_shift(index);

	return (struct index_bucket *)arena_page(index->arena, index->pages[place >> shift]) +
	       (place & ((1U << shift) - 1)) * INDEX_BUCKETS;
}

/* A name is the first bits of about 2^x, for an x from 0 to 1: 1 + (2x + x^2) / 3. */
static uint32_t name_of(const struct index *index, uint64_t digest)
{
	uint64_t x = (uint32_t)digest;
	uint64_t power = (1ULL << 32) + (2 * x + (x * x >> 32)) / 3;
	uint32_t deeper = (uint32_t)(power >> __builtin_clz(index->segments));

	return deeper >> (deeper >= 2 * index->segments);
}

/* A shard's digests have some bits in common, so bucket and tags come from a mix of all. */
static uint64_t mix(uint64_t digest)
{
	return digest * 0x9e3779b97f4a7c15ULL;
}

static uint8_t tag_of(uint64_t digest)
{
	return (uint8_t)(mix(digest) >> 50);
}

static uint32_t ghost_tag_of(uint64_t digest)
{
	return (uint16_t)(mix(digest) >> 34) ?: 1;
}

struct index_bucket *index_home(const struct index *index, uint64_t digest)
{
	return segment_named(index, name_of(index, digest)) + (mix(digest) >> 58);
}

static struct index_bucket *next_bucket(struct index_bucket *bucket)
{
	return (uintptr_t)(bucket + 1) % (1 << SEGMENT_SHIFT) ? bucket + 1
							      : bucket + 1 - INDEX_BUCKETS;
}

/* A bit for each item with the tag. */
static unsigned matches(const struct index_bucket *bucket, uint8_t tag)
{
	unsigned bits = 0;

#ifdef __SSE2__
	bits = (unsigned)_mm_movemask_epi8(
		_mm_cmpeq_epi8(_mm_load_si128((const void *)bucket), _mm_set1_epi8((char)tag)));
#elif defined(__aarch64__)
	const uint8x16_t weights = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
	uint8x16_t set =
		vandq_u8(vceqq_u8(vld1q_u8((const void *)bucket), vdupq_n_u8(tag)), weights);

	bits = vaddv_u8(vget_low_u8(set)) | (unsigned)vaddv_u8(vget_high_u8(set)) << 8;
#else
	for (unsigned slot = 0; slot < INDEX_SLOTS; slot++)
		bits |= (unsigned)(bucket->tags[slot] == tag) << slot;
#endif
	return bits & ((1U << bucket->count) - 1);
}

/* Without a key, the first item with the digest's tag will do. */
static inline struct item *search(const struct index *index, uint64_t digest,
				  const struct cache_key *key)
{
	struct index_bucket *home = index_home(index, digest), *bucket = home;

	do {
		for (unsigned bits = matches(bucket, tag_of(digest)); bits; bits &= bits - 1) {
			struct item *item =
				arena_at(index->arena, bucket->slots[__builtin_ctz(bits)]);

			if (!key || item_has_key(item, key))
				return item;
		}
	} while (bucket->overflow && (bucket = next_bucket(bucket)) != home);
	return NULL;
}

struct item *index_guess(const struct index *index, uint64_t digest)
{
	return search(index, digest, NULL);
}

struct item *index_find(const struct index *index, const struct cache_key *key)
{
	return search(index, key->digest, key);
}

/* The first place of the next segment, by bisection, since name_of has no exact inverse. */
static uint64_t end_of_segment(const struct index *index, uint32_t within)
{
	uint32_t name = name_of(index, within);
	uint64_t low = within, high = 1ULL << 32;

	while (high - low > 1) {
		uint64_t middle = (low + high) / 2;

		*(name_of(index, middle) == name ? &low : &high) = middle;
	}
	return high << 32;
}

static int compare_places(const void *a, const void *b)
{
	const struct index_entry *first = a, *second = b;

	return (first->place > second->place) - (first->place < second->place);
}

unsigned index_list(const struct index *index, uint64_t *place,
		    struct index_entry entries[INDEX_SLOTS * INDEX_BUCKETS])
{
	const struct index_bucket *segment = segment_named(index, name_of(index, *place >> 32));
	unsigned found = 0, count = 0;

	for (const struct index_bucket *bucket = segment; bucket < segment + INDEX_BUCKETS;
	     bucket++) {
		for (unsigned slot = 0; slot < bucket->count; slot++) {
			entries[found].item = arena_at(index->arena, bucket->slots[slot]);
			prefetch(entries[found++].item);
		}
	}
	for (unsigned i = 0; i < found; i++) {
		struct item *item = entries[i].item;

		entries[count] =
			(struct index_entry){index_place_of(index_digest(index, item)), item};
		count += entries[count].place >= *place;
	}
	qsort(entries, count, sizeof(*entries), compare_places);
	*place = end_of_segment(index, *place >> 32);
	return count;
}

static void outdate_hints(struct index *index)
{
	index->version = index->version + 1 ?: 1;
}

/* Fills the slot after the items, which must exist. The oldest ghost falls off the end. */
static void push_slot(struct index_bucket *bucket, uint32_t content)
{
	memmove(bucket->slots + bucket->count + 1, bucket->slots + bucket->count,
		(INDEX_SLOTS - 1 - bucket->count) * sizeof(*bucket->slots));
	bucket->slots[bucket->count] = content;
}

static void close_slot(struct index_bucket *bucket, unsigned slot)
{
	memmove(bucket->slots + slot, bucket->slots + slot + 1,
		(INDEX_SLOTS - 1 - slot) * sizeof(*bucket->slots));
	bucket->slots[INDEX_SLOTS - 1] = 0;
}

static bool place(struct index *index, uint64_t digest, uint32_t handle)
{
	struct index_bucket *home = index_home(index, digest), *bucket = home;

	while (bucket->count == INDEX_SLOTS)
		if ((bucket = next_bucket(bucket)) == home)
			return false;
	for (; home != bucket; home = next_bucket(home))
		home->overflow++;
	push_slot(bucket, handle);
	bucket->tags[bucket->count++] = tag_of(digest);
	return true;
}

/* Takes a segment's items out, and leaves its ghosts. Returns how many there were. */
static unsigned unload(struct index_bucket *segment, uint32_t handles[])
{
	unsigned count = 0;

	for (struct index_bucket *bucket = segment; bucket < segment + INDEX_BUCKETS; bucket++) {
		struct index_bucket old = *bucket;

		*bucket = (struct index_bucket){0};
		memcpy(handles + count, old.slots, old.count * sizeof(*handles));
		memcpy(bucket->slots, old.slots + old.count,
		       (INDEX_SLOTS - old.count) * sizeof(*handles));
		count += old.count;
	}
	return count;
}

static void rehash(struct index *index, const uint32_t handles[], unsigned count)
{
	for (unsigned i = 0; i < count + REHASH_AHEAD; i++) {
		if (i < count) {
			prefetch(arena_at(index->arena, handles[i]));
			prefetch((char *)arena_at(index->arena, handles[i]) + CACHE_LINE - 1);
		}
		if (i >= REHASH_AHEAD) {
			uint32_t handle = handles[i - REHASH_AHEAD];

			place(index, index_digest(index, arena_at(index->arena, handle)), handle);
		}
	}
}

/* A ghost has no key to tell its half by, so both halves keep it. */
static void split(struct index *index)
{
	struct index_bucket *old = segment_named(index, index->segments);
	uint32_t handles[SEGMENT_SLOTS];
	unsigned count = unload(old, handles);

	memcpy(segment_named(index, 2 * index->segments + 1), old, 1 << SEGMENT_SHIFT);
	index->segments++;
	rehash(index, handles, count);
}

static bool merge(struct index *index)
{
	struct index_bucket *kept = segment_named(index, 2 * index->segments - 2);
	struct index_bucket *last = segment_named(index, 2 * index->segments - 1);
	uint32_t handles[SEGMENT_SLOTS];
	unsigned count = 0;

	for (unsigned i = 0; i < INDEX_BUCKETS; i++)
		count += kept[i].count + last[i].count;
	if (count > SEGMENT_SLOTS)
		return false;
	unload(last, handles + unload(kept, handles));
	index->segments--;
	rehash(index, handles, count);
	return true;
}

bool index_insert(struct index *index, uint64_t digest, uint32_t handle)
{
	if (index->items >= (uint64_t)index->segments * LOAD && index->segments < room(index))
		split(index);
	if (!place(index, digest, handle))
		return false;
	index->items++;
	outdate_hints(index);
	return true;
}

/* The item must be there. `passed` is added to the overflow count of the buckets on the way. */
static unsigned locate(struct index_bucket **bucket, uint8_t tag, uint32_t handle, int passed)
{
	for (;; *bucket = next_bucket(*bucket)) {
		for (unsigned bits = matches(*bucket, tag); bits; bits &= bits - 1)
			if ((*bucket)->slots[__builtin_ctz(bits)] == handle)
				return (unsigned)__builtin_ctz(bits);
		(*bucket)->overflow += passed;
	}
}

void index_remove(struct index *index, uint64_t digest, uint32_t handle)
{
	struct index_bucket *bucket = index_home(index, digest);
	unsigned slot = locate(&bucket, tag_of(digest), handle, -1);
	unsigned last = --bucket->count;

	bucket->tags[slot] = bucket->tags[last];
	bucket->slots[slot] = bucket->slots[last];
	close_slot(bucket, last);
	index->items--;
	outdate_hints(index);
}

void index_move(struct index *index, uint64_t digest, uint32_t from, uint32_t to)
{
	struct index_bucket *bucket = index_home(index, digest);
	unsigned slot = locate(&bucket, tag_of(digest), from, 0);

	bucket->slots[slot] = to;
	outdate_hints(index);
}

void index_add_ghost(struct index *index, uint64_t digest, uint16_t note)
{
	struct index_bucket *bucket = index_home(index, digest);

	if (bucket->count < INDEX_SLOTS)
		push_slot(bucket, ghost_tag_of(digest) << 16 | note);
}

int32_t index_take_ghost(struct index *index, uint64_t digest)
{
	struct index_bucket *bucket = index_home(index, digest);

	for (unsigned slot = bucket->count; slot < INDEX_SLOTS; slot++) {
		uint32_t ghost = bucket->slots[slot];

		if (ghost >> 16 == ghost_tag_of(digest)) {
			close_slot(bucket, slot);
			return (uint16_t)ghost;
		}
	}
	return -1;
}

bool index_wants_page(const struct index *index)
{
	return index->items + LOAD / 2 >= (uint64_t)room(index) * LOAD;
}

bool index_is_full(const struct index *index)
{
	return index->items >= (uint64_t)room(index) * MAX_LOAD;
}

bool index_add_page(struct index *index)
{
	uint32_t number = arena_take_page(index->arena);

	if (number) {
		index->arena->pages[number].next = index->page_count;
		index->pages[index->page_count++] = number;
	}
	return number;
}

bool index_move_page(struct index *index, uint32_t number)
{
	struct arena *arena = index->arena;
	uint32_t copy = arena_take_page(arena);

	if (copy) {
		memcpy(arena_page(arena, copy), arena_page(arena, number), 1U << arena->page_shift);
		arena->pages[copy].next = arena->pages[number].next;
		index->pages[arena->pages[copy].next] = copy;
		arena_give_page(arena, number);
	}
	return copy;
}

bool index_shrink(struct index *index)
{
	uint32_t fewer = (index->page_count - 1) << per_page_shift(index);

	/* If the items that the page could hold would need it back, it stays. */
	if (index->segments < fewer &&
	    index->items + LOAD + (1U << index->arena->chunk_bits) < (uint64_t)fewer * LOAD) {
		arena_give_page(index->arena, index->pages[--index->page_count]);
		return true;
	}
	return index->items < (uint64_t)(index->segments - 1) * MIN_LOAD && merge(index);
}

bool index_init(struct index *index, struct arena *arena, uint64_t secret, int node)
{
	*index = (struct index){.arena = arena,
				.secret = secret,
				.digest_mask = UINT64_MAX,
				.segments = 1,
				.version = 1};
	if (!region_map(&index->directory, arena->ceiling * sizeof(*index->pages), node))
		return false;
	index->pages = (uint32_t *)index->directory.base;
	return index_add_page(index);
}

void index_fini(struct index *index)
{
	region_unmap(&index->directory);
}
