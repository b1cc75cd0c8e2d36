#include "alloc/huge.h"
#include "tests/unit/alloc/unit.h"

TEST(a_cache_takes_large_pages_first_and_wastes_few)
{
	/* In MiB: the cache, what is free of 1 GiB and 2 MiB pages, and what it takes of them. */
	static const size_t cases[][5] = {
		{2048, 0, 4096, 0, 2048},
		{2048, 8192, 4096, 2048, 0},
		{1500, 8192, 4096, 1024, 476},
		{1500, 8192, 400, 2048, 0},
		{1500, 1024, 400, 1024, 400},
		{512, 8192, 0, 1024, 0},
		{500, 8192, 100, 0, 100},
		{65, 0, 100, 0, 66},
		{64, 0, 0, 0, 0},
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		const size_t *row = cases[i];
		struct huge_pages free = {2, {{1024 * MIB, row[1] * MIB}, {2 * MIB, row[2] * MIB}}};
		struct huge_pages taken = huge_choose(free, row[0] * MIB);

		assert_int_equal(taken.parts[0].bytes, row[3] * MIB);
		assert_int_equal(taken.parts[1].bytes, row[4] * MIB);
	}
}

TEST(only_ordinary_memory_is_lent)
{
	struct region pinned;
	struct rig rig;

	assert_true(region_map(&pinned, 6 * MIB, -1));

	struct cache_config config = {.memory = 8 * MIB, .pinned = pinned};

	config.pinned.pinned = true;
	rig_open(&rig, config);
	rig_fill(&rig, "k", 4000, 4000);

	size_t lendable = alloc_lendable(rig.alloc);

	assert_uint_in_range(lendable, 15 * MIB / 8, 17 * MIB / 8);
	alloc_lend(rig.alloc, lendable);
	rig_settle(&rig);
	assert_int_equal(alloc_lend(rig.alloc, lendable), lendable);
	alloc_lend(rig.alloc, 4 * MIB);
	rig_settle(&rig);
	assert_uint_in_range(alloc_lend(rig.alloc, 4 * MIB), 15 * MIB / 8, 17 * MIB / 8);
	rig_close(&rig);
	region_unmap(&pinned);
}

static void transparent_pages_never_round_a_cache_up_by_much(void **state)
{
	(void)state;
	assert_false(region_suits_huge_pages(3 * MIB, 4096));
	assert_true(region_suits_huge_pages(4 * MIB, 4096));
	assert_false(region_suits_huge_pages(512 * MIB, 16384));
	assert_true(region_suits_huge_pages(1024 * MIB, 16384));
	assert_false(region_suits_huge_pages((size_t)8192 * MIB, 65536));
	assert_true(region_suits_huge_pages((size_t)16384 * MIB, 65536));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_cache_takes_large_pages_first_and_wastes_few),
		cmocka_unit_test(only_ordinary_memory_is_lent),
		cmocka_unit_test(transparent_pages_never_round_a_cache_up_by_much),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
