#include <stdlib.h>

#include "tests/unit/alloc/model.h"
#include "tests/unit/alloc/unit.h"

enum {
	SCRIPT_LEN = 12000,
	SEEDS = 12,
};

/* BELAY_SEEDS asks for a longer run. */
TEST(the_cache_agrees_with_a_plain_map)
{
	const char *seeds = getenv("BELAY_SEEDS");
	struct model_coverage coverage = {0};
	uint8_t script[SCRIPT_LEN];

	for (uint64_t seed = 0; seed < (seeds ? strtoull(seeds, NULL, 10) : SEEDS); seed++) {
		uint64_t random = seed;

		for (size_t i = 0; i < sizeof(script); i++)
			script[i] = (uint8_t)rig_random(&random);
		script[0] = (uint8_t)(seed * 23);
		model_play(script, sizeof(script), &coverage);
	}
	assert_true(coverage.hits > 10000 && coverage.evictions > 10000);
	assert_true(coverage.pages_moved > 100 && coverage.reclaimed > 1000);
	assert_true(coverage.index_splits > 10 && coverage.index_merges > 10 &&
		    coverage.overlaps > 10);
}

int main(void)
{
	const struct CMUnitTest tests[] = {cmocka_unit_test(the_cache_agrees_with_a_plain_map)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
