/* The index grows and shrinks with the items, and never at their cost. */
#include "tests/unit/alloc/unit.h"

enum {
	TINY = 8
};

static void assert_ten_bytes_an_item(struct rig *rig)
{
	struct cache_totals totals = rig_totals(rig);

	assert_uint_in_range(totals.hash_bytes, totals.curr_items * 9,
			     totals.curr_items * 11 + (2U << rig->store->arena.page_shift));
}

TEST(it_grows_a_segment_at_a_time_and_loses_no_key)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){.memory = 24 * MIB});
	for (uint32_t number = 0; number < 400000; number++) {
		uint32_t segments = rig.store->index.segments;

		assert_int_equal(rig_set(&rig, "k", number, TINY, CACHE_NEVER), CACHE_STORED);
		assert_uint_in_range(rig.store->index.segments, segments, segments + 1);
		if (number % 10007 == 0)
			assert_ten_bytes_an_item(&rig);
	}
	assert_int_equal(rig_count_hits(&rig, "k", 400000), 400000);
	rig_close(&rig);
}

TEST(it_gives_its_pages_back_when_larger_items_come)
{
	struct rig rig;
	uint64_t random = 1;

	rig_open(&rig, (struct cache_config){0});
	rig_fill(&rig, "tiny", 200000, TINY);
	for (unsigned i = 0; i < 400000; i++)
		rig_use(&rig, "large", rig_random(&random) % 1700, 4000);
	assert_true(rig_count_hits(&rig, "large", 1700) > 1650);
	rig_settle(&rig);
	assert_ten_bytes_an_item(&rig);
	rig_close(&rig);
}

TEST(a_full_cache_that_is_given_memory_evicts_nothing_until_that_is_used)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){.memory = 16 * MIB, .max_memory = 20 * MIB});
	rig_fill(&rig, "old", 400000, TINY);

	struct cache_totals full = rig_totals(&rig);

	rig.config.cache.memory = 20 * MIB;
	rig_configure(&rig);
	rig_fill(&rig, "new", (uint32_t)full.curr_items * 23 / 100, TINY);
	assert_true(full.evictions > 0);
	assert_int_equal(rig_totals(&rig).evictions, full.evictions);
	rig_close(&rig);
}

TEST(a_full_cache_turns_to_smaller_items_without_emptying)
{
	for (unsigned allocator = 0; allocator < ALLOCATOR_STATIC; allocator++) {
		struct rig rig;
		uint64_t random = 1;

		rig_open(&rig,
			 (struct cache_config){.memory = 4 * MIB, .policy.allocator = allocator});
		rig_fill(&rig, "old", 20000, 300);

		uint64_t before = rig.store->index.items;

		for (unsigned i = 0; i < 600000; i++) {
			rig_use(&rig, "new", rig_zipf(&random, 300000), TINY);
			assert_true(rig.store->index.items > before * 9 / 10);
		}
		assert_uint_in_range(rig.store->index.items, 4 * MIB / 64, UINT64_MAX);
		rig_close(&rig);
	}
}

TEST(without_evictions_all_the_memory_is_used_before_a_store_is_refused)
{
	struct rig rig;
	uint32_t stored = 0;

	rig_open(&rig, (struct cache_config){.no_evict = true});
	while (rig_set(&rig, "k", stored, TINY, CACHE_NEVER) == CACHE_STORED)
		stored++;
	assert_uint_in_range(arena_spare(&rig.store->arena), 0, 1);
	assert_uint_in_range(stored, 8 * MIB / 56, UINT32_MAX);
	assert_int_equal(rig_count_hits(&rig, "k", stored), stored);
	rig_close(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(it_grows_a_segment_at_a_time_and_loses_no_key),
		cmocka_unit_test(it_gives_its_pages_back_when_larger_items_come),
		cmocka_unit_test(
			a_full_cache_that_is_given_memory_evicts_nothing_until_that_is_used),
		cmocka_unit_test(a_full_cache_turns_to_smaller_items_without_emptying),
		cmocka_unit_test(
			without_evictions_all_the_memory_is_used_before_a_store_is_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
