/* What a snapshot needs of a cache: complete walks, CAS values, and a record of changes. */
#include "tests/unit/alloc/unit.h"

#include <stdlib.h>

enum {
	KEYS = 20000,
};

struct census {
	unsigned room; /* for items in this slice */
	uint8_t seen[KEYS];
};

static bool count_stayer(void *context, const struct cache_item *item)
{
	struct census *census = context;
	char digits[9] = {0};

	if (!census->room)
		return false;
	census->room--;
	for (unsigned i = 0; i < 8; i++)
		digits[i] = item->key[item->key_len - 1 - i];
	if (*item->key == 's')
		census->seen[strtoul(digits, NULL, 16)]++;
	return true;
}

TEST(a_walk_sees_each_key_once_while_items_move_and_the_index_resizes)
{
	static struct census census;
	uint64_t seed = 1, cursor = 0;
	uint32_t others = 0, most_segments = 0;
	bool done = false;
	struct rig rig;

	rig_open(&rig, (struct cache_config){.memory = 32 * MIB});
	rig_fill(&rig, "s", KEYS, 10);

	uint32_t segments = rig.store->index.segments;

	for (unsigned slice = 0; !done; slice++) {
		census.room = 1 + rig_random(&seed) % 100;
		done = alloc_walk(rig.alloc, &cursor, count_stayer, &census);
		for (unsigned i = 0; i < 20; i++)
			rig_set(&rig, "s", rig_random(&seed) % KEYS, rig_random(&seed) % 300, 0);
		for (unsigned i = 0; i < 300 && slice < 200; i++)
			rig_set(&rig, "other", others++, 10, rig.now + 1);
		most_segments = MAX(most_segments, rig.store->index.segments);
		if (slice == 200) {
			rig_wait(&rig, 1);
			rig_settle(&rig);
		}
	}
	assert_true(most_segments > 3 * segments && rig.store->index.segments < 2 * segments);
	for (uint32_t number = 0; number < KEYS; number++)
		assert_int_equal(census.seen[number], 1);
	rig_close(&rig);
}

/* Returns the CAS that the item gets. */
static uint64_t restore(struct rig *rig, uint32_t number, uint64_t cas)
{
	struct cache_key key = rig_key(rig, "r", number);
	struct cache_item item;

	assert_true(alloc_restore(rig->alloc, &key,
				  &(struct alloc_write){{{rig_value(number)}, {1}}},
				  &(struct alloc_past){.cas = cas}));
	assert_true(alloc_find(rig->alloc, &key, &item));
	return item.cas;
}

TEST(an_empty_cache_keeps_the_cas_values_that_it_can_and_repeats_none)
{
	const uint64_t last = 5ULL << 40;
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	alloc_begin_restore(rig.alloc, last);
	assert_int_equal(restore(&rig, 0, last), last);
	assert_int_equal(restore(&rig, 1, last - STORE_REFRESH_STORES),
			 last - STORE_REFRESH_STORES);
	assert_int_equal(restore(&rig, 2, last - (1ULL << ITEM_CAS_BITS)), last + 1);
	assert_int_equal(restore(&rig, 3, last + 1), last + 2);
	assert_int_equal(restore(&rig, 4, 0), last + 3);
	cache_flush(rig.cache, rig.now);
	assert_int_equal(rig_count_hits(&rig, "r", 5), 0);
	rig_close(&rig);
}

TEST(a_cache_with_items_gives_new_cas_values_and_revives_no_flushed_item)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	rig_fill(&rig, "k", 1000, 10);
	cache_flush(rig.cache, rig.now);
	alloc_begin_restore(rig.alloc, 5000);
	assert_int_equal(restore(&rig, 0, 4000), 5001);
	alloc_begin_restore(rig.alloc, 1ULL << 50);
	assert_int_equal(restore(&rig, 1, 1ULL << 50), 5002);
	assert_int_equal(rig_count_hits(&rig, "k", 1000), 0);
	rig_close(&rig);
}

TEST(restored_items_do_not_take_the_protection_of_new_writes)
{
	struct cache_write write = {.value = rig_value(0), .value_len = 100};
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	alloc_begin_restore(rig.alloc, 1000000);
	for (uint32_t number = 0;; number++) {
		struct cache_key key = rig_key(&rig, "r", number);

		if (!alloc_restore(rig.alloc, &key,
				   &(struct alloc_write){{{write.value}, {write.value_len}}},
				   &(struct alloc_past){1000000 - number, 0, {3, true}}))
			break;
	}
	assert_int_equal(rig_totals(&rig).evictions, 0);
	rig_fill(&rig, "w", 5000, 100);
	assert_int_equal(rig_count_hits(&rig, "w", 5000), 5000);
	rig_close(&rig);
}

TEST(the_record_of_changes_misses_no_key_and_mistakes_few)
{
	enum {
		MEMORY = 64 * MIB,
		WRITTEN = MEMORY / 256,
		TRIED = 2000000,
	};
	struct key_changes *changes = changes_create(MEMORY);
	unsigned mistaken = 0;
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	for (uint32_t number = 0; number < WRITTEN; number++)
		changes_add_key(changes, rig_key(&rig, "k", number).digest);
	for (uint32_t number = 0; number < WRITTEN + TRIED; number++) {
		struct cache_key key = rig_key(&rig, "k", number);

		if (number < WRITTEN)
			assert_true(changes_cover(changes, &key));
		else
			mistaken += changes_cover(changes, &key);
	}
	assert_uint_in_range(mistaken, 0, TRIED / 50000);
	changes_destroy(changes);
	rig_close(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_walk_sees_each_key_once_while_items_move_and_the_index_resizes),
		cmocka_unit_test(an_empty_cache_keeps_the_cas_values_that_it_can_and_repeats_none),
		cmocka_unit_test(
			a_cache_with_items_gives_new_cas_values_and_revives_no_flushed_item),
		cmocka_unit_test(restored_items_do_not_take_the_protection_of_new_writes),
		cmocka_unit_test(the_record_of_changes_misses_no_key_and_mistakes_few),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
