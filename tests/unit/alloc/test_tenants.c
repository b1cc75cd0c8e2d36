#include <stdio.h>

#include "tests/unit/alloc/unit.h"

TEST(a_reserve_holds_against_every_size_and_allocator)
{
	for (unsigned allocator = 0; allocator <= ALLOCATOR_STATIC; allocator++) {
		struct rig rig;
		uint64_t random = 1;

		rig_open(&rig,
			 (struct cache_config){.memory = 4 * MIB, .policy.allocator = allocator});

		unsigned quiet = rig_add_tenant(&rig, "quiet", MIB, 0);

		rig_fill(&rig, "quiet", 750, 1000);
		for (uint32_t size = 100; size <= 100000; size *= 10)
			for (uint32_t i = 0; i < 20000000 / (size + 400); i++)
				rig_use(&rig, "loud",
					size + rig_zipf(&random, 8 * MIB / size) * 1000, size);
		assert_int_equal(rig_tenant(&rig, quiet).evictions, 0);
		assert_int_equal(rig_count_hits(&rig, "quiet", 750), 750);
		rig_close(&rig);
	}
}

TEST(a_lent_reserve_comes_back_at_once)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	rig_add_tenant(&rig, "late", 4 * MIB, 0);
	rig_fill(&rig, "early", 40000, 300);
	assert_true(rig_tenant(&rig, 0).bytes > 7 * MIB);
	rig_fill(&rig, "late", 3000, 1000);
	assert_int_equal(rig_count_hits(&rig, "late", 3000), 3000);
	rig_close(&rig);
}

TEST(a_tenant_that_fills_its_reserve_still_moves_it_between_classes)
{
	struct rig rig;
	uint64_t random = 1;

	rig_open(&rig, (struct cache_config){.memory = 4 * MIB});
	rig_add_tenant(&rig, "t", 4 * MIB, 0);
	rig_fill(&rig, "t-old", 30000, 200);
	for (unsigned i = 0; i < 100000; i++)
		rig_use(&rig, "t-new", rig_random(&random) % 2500, 1000);
	assert_true(rig_count_hits(&rig, "t-new", 2500) > 2400);
	rig_close(&rig);
}

TEST(a_limit_is_never_passed_and_a_lower_one_trims)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});

	unsigned capped = rig_add_tenant(&rig, "capped", 0, MIB);

	rig_fill(&rig, "other", 1000, 300);
	for (uint32_t number = 0; number < 5000; number++) {
		assert_int_equal(rig_set(&rig, "capped", number, number * 7 % 9000, CACHE_NEVER),
				 CACHE_STORED);
		assert_true(account_charge(&rig.store->tables->accounts[capped]) <= MIB);
	}
	assert_int_equal(rig_set(&rig, "capped", 0, MIB, CACHE_NEVER), CACHE_NO_MEMORY);
	rig_add_tenant(&rig, "capped", 0, MIB / 4);
	rig_settle(&rig);
	assert_uint_in_range(rig_tenant(&rig, capped).bytes, MIB / 5, MIB / 4);
	assert_int_equal(rig_count_hits(&rig, "other", 1000), 1000);
	rig_close(&rig);
}

TEST(the_pool_follows_the_weights)
{
	struct rig rig;
	uint64_t random = 1;

	rig_open(&rig, (struct cache_config){0});

	unsigned light = rig_add_tenant(&rig, "light", 0, 0);
	unsigned heavy = rig_add_tenant(&rig, "heavy", 0, 0);

	rig.tenants->specs[2].weight = 4;
	rig_apply_tenants(&rig);
	for (unsigned i = 0; i < 300000; i++)
		rig_use(&rig, i % 2 ? "light" : "heavy", rig_zipf(&random, 100000), 400);
	assert_true(rig_tenant(&rig, heavy).bytes > 2 * rig_tenant(&rig, light).bytes);
	rig_close(&rig);
}

TEST(items_follow_their_prefix)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	rig_fill(&rig, "a:", 1000, 100);
	rig_fill(&rig, "a:b:", 300, 100);

	unsigned wide = rig_add_tenant(&rig, "a:", 0, 0);
	unsigned narrow = rig_add_tenant(&rig, "a:b:", 0, 0);

	rig_settle(&rig);
	assert_int_equal(rig_tenant(&rig, wide).items, 1000);
	assert_int_equal(rig_tenant(&rig, narrow).items, 300);
	rig_remove_tenant(&rig, "a:b:");
	assert_int_equal(rig_count_hits(&rig, "a:b:", 300), 300);
	assert_int_equal(rig_tenant(&rig, wide).items, 1300);
	rig_close(&rig);
}

TEST(a_flush_holds_though_its_tenant_comes_and_goes_before_the_sweep)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	rig_fill(&rig, "gone:", 1000, 100);
	rig_fill(&rig, "kept:", 1000, 100);
	rig_flush_tenant(&rig, rig_add_tenant(&rig, "gone:", 0, 0));
	rig_remove_tenant(&rig, "gone:");
	assert_int_equal(rig_count_hits(&rig, "gone:", 1000), 0);
	assert_int_equal(rig_count_hits(&rig, "kept:", 1000), 1000);
	rig_close(&rig);
}

TEST(a_flush_takes_nothing_of_a_tenant_that_comes_just_after_it)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});

	unsigned wide = rig_add_tenant(&rig, "a:", 0, 0);

	rig_add_tenant(&rig, "a:kept:", MIB, 0);
	rig_fill(&rig, "a:kept:", 1000, 100);
	rig_fill(&rig, "a:gone:", 1000, 100);
	rig_fill(&rig, "b:", 1000, 100);
	rig_flush_tenant(&rig, wide);
	rig_add_tenant(&rig, "b:", 0, 0);
	rig_add_tenant(&rig, "a:gone:", 0, 0);
	rig_remove_tenant(&rig, "a:kept:");
	rig_settle(&rig);
	assert_int_equal(rig_count_hits(&rig, "a:gone:", 1000), 0);
	assert_int_equal(rig_count_hits(&rig, "a:kept:", 1000), 1000);
	assert_int_equal(rig_count_hits(&rig, "b:", 1000), 1000);
	rig_close(&rig);
}

TEST(flushes_stay_exact_when_more_tenants_come_and_go_than_the_log_holds)
{
	struct rig rig;
	char prefix[16];

	rig_open(&rig, (struct cache_config){0});
	rig_fill(&rig, "kept:", 1000, 100);
	rig_fill(&rig, "t0:", 1000, 100);
	rig_fill(&rig, "t2500:", 1000, 100);
	for (unsigned i = 0; i <= 2500; i++) {
		snprintf(prefix, sizeof(prefix), "t%u:", i);
		rig_flush_tenant(&rig, rig_add_tenant(&rig, prefix, 0, 0));
		rig_remove_tenant(&rig, prefix);
	}
	assert_int_equal(rig_count_hits(&rig, "t0:", 1000), 0);
	assert_int_equal(rig_count_hits(&rig, "t2500:", 1000), 0);
	assert_int_equal(rig_count_hits(&rig, "kept:", 1000), 1000);
	rig_close(&rig);
}

TEST(many_tenants_share_pages_and_the_busy_one_gets_the_memory)
{
	struct rig rig;
	uint64_t random = 1;
	char prefix[16];

	rig_open(&rig, (struct cache_config){0});
	for (unsigned i = 0; i < 500; i++) {
		snprintf(prefix, sizeof(prefix), "t%u:", i);
		rig_add_tenant(&rig, prefix, 0, 0);
		rig_fill(&rig, prefix, 40, 100 + i);
	}
	for (unsigned i = 0; i < 200000; i++) {
		uint32_t number = rig_random(&random) % 8000;

		rig_use(&rig, "t7:busy", number, 300 + number % 400);
		if (i % 8192 == 0)
			rig_plan(&rig);
	}
	assert_true(rig_count_hits(&rig, "t7:busy", 8000) > 7500);
	rig_close(&rig);
}

TEST(the_queues_of_many_tenants_leave_room_for_items_and_go_with_them)
{
	struct rig rig;
	uint64_t random = 1;
	char prefix[16];

	rig_open(&rig, (struct cache_config){.memory = 16 * MIB});
	for (unsigned i = 0; i < 1000; i++) {
		snprintf(prefix, sizeof(prefix), "t%u:", i);
		rig_add_tenant(&rig, prefix, 0, 0);
	}
	for (uint32_t number = 0; number < 200000; number++) {
		snprintf(prefix, sizeof(prefix), "t%u:", rig_random(&random) % 1000);
		rig_set(&rig, prefix, number, 8 + rig_random(&random) % 2040, CACHE_NEVER);
	}
	assert_uint_in_range(rig_totals(&rig).bytes, 8 * MIB, 16 * MIB);
	cache_flush(rig.cache, rig.now);
	rig_fill(&rig, "after", 40000, 1000);
	assert_uint_in_range(rig_totals(&rig).bytes, 14 * MIB, 16 * MIB);
	rig_close(&rig);
}

TEST(misses_are_put_down_to_their_causes)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){.memory = MIB});
	rig_fill(&rig, "flushed", 300, 10);
	cache_flush(rig.cache, rig.now);
	for (uint32_t number = 0; number < 200; number++)
		rig_set(&rig, "expired", number, 10, rig.now + 1);
	rig_wait(&rig, 1);
	rig_fill(&rig, "evicted", 1000, 2000);

	uint32_t evicted = 1000 - rig_count_hits(&rig, "evicted", 1000);

	rig_count_hits(&rig, "flushed", 300);
	rig_count_hits(&rig, "expired", 200);
	rig_count_hits(&rig, "unknown", 100);

	struct planner_tenant tenant = rig_tenant(&rig, 0);

	assert_true(evicted > 500);
	assert_int_equal(tenant.miss_evicted, evicted);
	assert_int_equal(tenant.miss_deleted, 300);
	assert_int_equal(tenant.miss_expired, 200);
	assert_int_equal(tenant.miss_never_seen, 100);

	/* Long after the sample has had to be thinned. */
	rig_fill(&rig, "many", 100000, 10);
	rig_count_hits(&rig, "many", 80000);
	rig_count_hits(&rig, "more", 20000);
	assert_uint_in_range(rig_tenant(&rig, 0).miss_evicted - evicted, 76000, 84000);
	rig_close(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_reserve_holds_against_every_size_and_allocator),
		cmocka_unit_test(a_lent_reserve_comes_back_at_once),
		cmocka_unit_test(a_tenant_that_fills_its_reserve_still_moves_it_between_classes),
		cmocka_unit_test(a_limit_is_never_passed_and_a_lower_one_trims),
		cmocka_unit_test(the_pool_follows_the_weights),
		cmocka_unit_test(items_follow_their_prefix),
		cmocka_unit_test(a_flush_holds_though_its_tenant_comes_and_goes_before_the_sweep),
		cmocka_unit_test(a_flush_takes_nothing_of_a_tenant_that_comes_just_after_it),
		cmocka_unit_test(
			flushes_stay_exact_when_more_tenants_come_and_go_than_the_log_holds),
		cmocka_unit_test(many_tenants_share_pages_and_the_busy_one_gets_the_memory),
		cmocka_unit_test(the_queues_of_many_tenants_leave_room_for_items_and_go_with_them),
		cmocka_unit_test(misses_are_put_down_to_their_causes),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
