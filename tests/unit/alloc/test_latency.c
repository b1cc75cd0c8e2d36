/*
 * The work of one store must not grow with the cache: in gigabytes it would stall the shard for
 * seconds. Each test leaves much to do in the background, and counts what a single store does.
 */
#include "tests/unit/alloc/unit.h"

enum {
	MEMORY = 64,
	SMALL = 100,
	SMALL_ITEMS = 500000, /* more than fit */
	LARGE = 100000,
};

/* With no upkeep before or after it. */
static void store_alone(struct rig *rig, uint32_t size)
{
	struct cache_key key = rig_key(rig, "new", size);
	struct cache_write write = {.value = rig_value(size), .value_len = size};
	struct cache_item item;

	assert_int_equal(cache_store(rig->cache, &key, &write, &item), CACHE_STORED);
}

static uint64_t evictions_by_a_store(struct rig *rig, uint32_t size)
{
	uint64_t before = rig_totals(rig).evictions;

	store_alone(rig, size);
	return rig_totals(rig).evictions - before;
}

static void open_full(struct rig *rig, enum eviction eviction, uint32_t count, uint32_t size)
{
	rig_open(rig, (struct cache_config){
			      .memory = MEMORY * MIB,
			      .policy = {.allocator = ALLOCATOR_STATIC, .eviction = eviction}});
	rig_fill(rig, "old", count, size);
	rig_settle(rig);
	assert_true(rig_totals(rig).evictions > 0);
}

/* The oldest items then lie in the pages that must go, whose emptying frees nothing. */
static void shrink_under_the_oldest(struct rig *rig, uint32_t size)
{
	const struct arena *arena = &rig->store->arena;
	const struct cache_totals totals = rig_totals(rig);
	struct cache_item item;

	for (uint32_t i = 0; i < totals.curr_items + totals.evictions; i++) {
		struct cache_key key = rig_key(rig, "old", i);

		if (alloc_find(rig->alloc, &key, &item) &&
		    arena_page_of(arena, item.stored) <= arena->top / 2)
			rig_get(rig, "old", i);
	}
	assert_true(evictions_by_a_store(rig, size) < 3);
	rig->config.cache.memory /= 2;
	rig_configure(rig);
}

TEST(a_new_size_does_not_wait_for_a_shrinking_cache)
{
	struct rig rig;

	open_full(&rig, EVICTION_LRU, SMALL_ITEMS, SMALL);
	shrink_under_the_oldest(&rig, SMALL);
	assert_uint_in_range(evictions_by_a_store(&rig, 3000), 1, 1000);
	assert_uint_in_range(evictions_by_a_store(&rig, LARGE), 1, 3000);
	rig_close(&rig);
}

TEST(nor_does_a_value_of_several_pages)
{
	struct rig rig;

	open_full(&rig, EVICTION_LRU, 800, 256 << 10);
	shrink_under_the_oldest(&rig, 256 << 10);
	assert_uint_in_range(evictions_by_a_store(&rig, 300 << 10), 1, 20);
	rig_close(&rig);
}

TEST(a_store_does_not_refile_all_the_items_of_a_new_tenant)
{
	struct rig rig;

	open_full(&rig, EVICTION_LRU, SMALL_ITEMS, SMALL);

	unsigned tenant = rig_add_tenant(&rig, "old", MEMORY * MIB * 3 / 4, 0);

	assert_uint_in_range(evictions_by_a_store(&rig, SMALL), 0, 2);
	assert_uint_in_range(rig.store->tables->accounts[tenant].items, 1, 10000);
	store_alone(&rig, 3000);
	assert_uint_in_range(rig.store->tables->accounts[tenant].items, 1, 40000);
	rig_close(&rig);
}

TEST(a_store_does_not_give_every_item_its_second_chance)
{
	struct rig rig;
	struct cache_item item;
	uint32_t aged = 0;

	open_full(&rig, EVICTION_S3FIFO, SMALL_ITEMS, SMALL);
	rig_count_hits(&rig, "old", SMALL_ITEMS);
	store_alone(&rig, 3000);
	for (uint32_t i = 0; i < SMALL_ITEMS; i++) {
		struct cache_key key = rig_key(&rig, "old", i);

		aged += alloc_find(rig.alloc, &key, &item) && !((struct item *)item.stored)->uses;
	}
	assert_uint_in_range(aged, 1, 30000);
	rig_close(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_new_size_does_not_wait_for_a_shrinking_cache),
		cmocka_unit_test(nor_does_a_value_of_several_pages),
		cmocka_unit_test(a_store_does_not_refile_all_the_items_of_a_new_tenant),
		cmocka_unit_test(a_store_does_not_give_every_item_its_second_chance),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
