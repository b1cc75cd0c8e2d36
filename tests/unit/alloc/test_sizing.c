/*
 * What the index's size costs in items. One of many shards has as little memory outside its limit
 * as a large cache has, so these small caches behave as large ones do.
 */
#include "tests/unit/alloc/unit.h"

enum {
	SHARDS = 64,
	KEYS = 500000,
	TINY = 8,
};

static void open_shard(struct rig *rig, size_t memory, enum allocator allocator)
{
	rig_open(rig, (struct cache_config){.memory = SHARDS * memory,
					    .shards = SHARDS,
					    .policy.allocator = allocator});
}

/* Cuckoo tables come in steps, and these items leave memory unused below the next one. */
TEST(a_new_class_gets_entries_of_a_full_index)
{
	for (unsigned allocator = 0; allocator <= ALLOCATOR_STATIC; allocator++) {
		struct rig rig;

		open_shard(&rig, 6 * MIB, allocator);
		rig_fill(&rig, "a", 80000, 12);
		rig_settle(&rig);
		assert_int_equal(rig.cache->alloc.items, rig.cache->index.table.entries);
		assert_true(arena_spare(&rig.cache->alloc.arena) > 32);
		for (uint32_t i = 0; i < 50000; i++)
			rig_use(&rig, "b", i % 10000, TINY);
		assert_in_range(rig_count_hits(&rig, "b", 10000), 9900, 10000);
		rig_close(&rig);
	}
}

/* Returns the fewest items that the cache held. */
static uint64_t use_zipf(struct rig *rig, const char *prefix, uint32_t size, unsigned requests)
{
	uint64_t random = 1, fewest = UINT64_MAX;

	while (requests--) {
		rig_use(rig, prefix, rig_zipf(&random, KEYS), size);
		fewest = MIN(fewest, rig->cache->alloc.items);
	}
	return fewest;
}

TEST(a_full_cache_turns_to_smaller_items_without_emptying)
{
	for (uint32_t size = 40; size <= 300; size += 260) {
		struct rig rig;

		open_shard(&rig, 6 * MIB, ALLOCATOR_CURVE);
		use_zipf(&rig, "a", size, 200000);

		uint64_t before = rig.cache->alloc.items;

		assert_in_range(use_zipf(&rig, "b", TINY, 700000), before / 2, UINT64_MAX);
		assert_in_range(rig.cache->alloc.items, 6 * MIB / 108, UINT64_MAX);
		rig_close(&rig);
	}
}

/* Smaller values leave memory that only a larger index could use, at the price of many items. */
static void crowd(struct rig *rig, uint64_t reserve)
{
	open_shard(rig, 6 * MIB, ALLOCATOR_STATIC);
	rig_add_tenant(rig, "a", SHARDS * reserve, 0);
	rig_fill(rig, "a", 58000, 12);
	rig_fill(rig, "b", 2000, TINY);
	rig_fill(rig, "a", 58000, TINY);
}

TEST(updates_alone_are_no_reason_to_evict_for_a_larger_index)
{
	struct rig rig;

	crowd(&rig, 0);
	for (unsigned round = 0; round < 4; round++)
		rig_fill(&rig, "a", 58000, TINY);
	assert_int_equal(rig_totals(&rig).evictions, 0);
	rig_close(&rig);
}

TEST(a_growth_that_reserves_forbid_evicts_nothing)
{
	struct rig rig;

	crowd(&rig, 6 * MIB - MIB / 4);
	for (uint32_t number = 2000; number < 100000; number++) {
		rig_set(&rig, "b", number, TINY, CACHE_NEVER);
		assert_in_range(rig.cache->alloc.items, 60000, UINT64_MAX);
	}
	rig_close(&rig);
}

TEST(a_table_that_cannot_be_built_is_tried_ever_less_often)
{
	struct rig rig;
	unsigned tries = 0;

	rig_open(&rig, (struct cache_config){.memory = 8 * MIB});
	rig.cache->resize.chore_out = true;
	rig_fill(&rig, "k", 20000, TINY);
	rig.cache->resize.chore_out = false;
	for (unsigned second = 0; second < 100; second++) {
		struct cache_chore *chore;

		cache_upkeep(rig.cache);
		if ((chore = cache_chore_take(rig.cache))) {
			tries += chore->kind == CHORE_BUILD;
			cache_chore_return(rig.cache, chore);
		}
		rig_wait(&rig, CACHE_TICKS_PER_SECOND);
	}
	assert_int_equal(tries, 7);
	rig_close(&rig);
}

TEST(haste_rises_as_a_fill_closes_on_the_index)
{
	struct rig rig;
	uint32_t stored = 0;

	rig_open(&rig, (struct cache_config){.memory = 8 * MIB});

	uint32_t entries = rig.cache->index.table.entries;

	/* With this chore out, no table is built. */
	rig.cache->resize.chore_out = true;
	for (unsigned haste = 1; haste <= CACHE_MOST_HASTE; haste++) {
		for (; stored < entries - (entries * 3 / 4 * 2 >> haste); stored++)
			rig_set(&rig, "k", stored, TINY, CACHE_NEVER);
		assert_int_equal(cache_upkeep_haste(rig.cache), haste);
	}
	rig_fill(&rig, "k", entries, TINY);
	assert_int_equal(cache_upkeep_haste(rig.cache), 1);
	rig.cache->resize.chore_out = false;
	rig_settle(&rig);
	assert_int_equal(cache_upkeep_haste(rig.cache), 0);
	rig_close(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_new_class_gets_entries_of_a_full_index),
		cmocka_unit_test(a_full_cache_turns_to_smaller_items_without_emptying),
		cmocka_unit_test(updates_alone_are_no_reason_to_evict_for_a_larger_index),
		cmocka_unit_test(a_growth_that_reserves_forbid_evicts_nothing),
		cmocka_unit_test(a_table_that_cannot_be_built_is_tried_ever_less_often),
		cmocka_unit_test(haste_rises_as_a_fill_closes_on_the_index),
	};

	return cmocka_run_group_tests(tests, rig_start_eal, NULL);
}
