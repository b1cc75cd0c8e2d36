/* What the curve says of tenants' bounds, against what the cache then does. */
#include <math.h>

#include "tests/unit/alloc/unit.h"

enum {
	KEYS = 22000, /* 10 MiB of them, in a cache of 8 */
	VALUE = 400,
	SETTLING = 400000, /* until the curve has forgotten the cold start */
	COUNTED = 50000,
};

/* Reads the keys of each prefix at random, and returns the settled hit ratio. */
static double play(struct rig *rig, const char *const *prefixes, unsigned count)
{
	uint64_t random = rig->requests + 1;
	unsigned hits = 0;

	for (unsigned i = 0; i < SETTLING + COUNTED; i++)
		hits += rig_use(rig, prefixes[i % count], rig_random(&random) % (KEYS / count),
				VALUE) &&
			i >= SETTLING;
	rig_plan(rig);
	return (double)hits / COUNTED;
}

static double play_busy(struct rig *rig)
{
	return play(rig, (const char *[]){"busy"}, 1);
}

static void assert_close(double predicted, double real)
{
	if (fabs(predicted - real) > 0.03)
		fail_msg("predicted %.3f, but got %.3f", predicted, real);
}

static struct planner_curve curve_of(struct rig *rig, int slot)
{
	struct planner_curve curve;

	planner_curve(rig->planner, slot, PLANNER_ALL, &curve);
	return curve;
}

static void resize(struct rig *rig, size_t memory)
{
	rig->config.cache.memory = memory;
	rig_configure(rig);
}

static void open_cache(struct rig *rig)
{
	rig_open(rig, (struct cache_config){.memory = 8 * MIB, .max_memory = 16 * MIB});
}

TEST(a_filled_reserve_is_taken_from_the_others_until_it_is_lifted)
{
	struct rig rig;

	open_cache(&rig);

	unsigned quiet = rig_add_tenant(&rig, "quiet", 5 * MIB, 0);

	rig_fill(&rig, "quiet", 5000, 1000);

	double today = play_busy(&rig);
	struct planner_curve curve = curve_of(&rig, PLANNER_ALL), own = curve_of(&rig, 0);

	assert_close(curve.hit_ratio, today);
	assert_close(own.hit_ratio, today);
	assert_int_equal(curve.reserved, 5 * MIB);
	assert_true(curve.hit_ratio_half < 0.03);
	assert_int_equal(curve.lift_count, 1);
	assert_true(curve.lifts[0].slot == quiet && !curve.lifts[0].limit);
	resize(&rig, 16 * MIB);

	double twice = play_busy(&rig);

	assert_close(curve.hit_ratio_double, twice);
	assert_close(own.hit_ratio_double_cache, twice);
	resize(&rig, 8 * MIB);
	rig_remove_tenant(&rig, "quiet");
	assert_close(curve.lifts[0].hit_ratio, play_busy(&rig));
	rig_close(&rig);
}

TEST(an_empty_reserve_costs_nothing)
{
	struct rig rig;

	open_cache(&rig);
	rig_add_tenant(&rig, "absent", 5 * MIB, 0);

	double today = play_busy(&rig);
	struct planner_curve curve = curve_of(&rig, PLANNER_ALL);

	assert_close(curve.hit_ratio, today);
	assert_int_equal(curve.lift_count, 0);
	rig_close(&rig);
}

TEST(memory_buys_nothing_for_tenants_at_their_limits)
{
	static const char *const both[] = {"small", "large"};
	struct rig rig;

	open_cache(&rig);

	unsigned small = rig_add_tenant(&rig, both[0], 0, MIB);
	unsigned large = rig_add_tenant(&rig, both[1], 0, 3 * MIB);
	double today = play(&rig, both, 2);
	struct planner_curve curve = curve_of(&rig, PLANNER_ALL), own = curve_of(&rig, (int)large);

	assert_close(curve.hit_ratio, today);
	assert_close(curve.hit_ratio_double, today);
	assert_close(own.hit_ratio_double_cache, own.hit_ratio);
	assert_true(own.hit_ratio_double > own.hit_ratio + 0.2);
	assert_int_equal(curve.lift_count, 2);
	assert_true(curve.lifts[0].slot == small && curve.lifts[0].limit);
	assert_int_equal(curve.lifts[1].bytes, 3 * MIB);
	rig_remove_tenant(&rig, both[0]);
	rig_remove_tenant(&rig, both[1]);
	assert_close(curve.hit_ratio_unbounded, play(&rig, both, 2));
	rig_close(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_filled_reserve_is_taken_from_the_others_until_it_is_lifted),
		cmocka_unit_test(an_empty_reserve_costs_nothing),
		cmocka_unit_test(memory_buys_nothing_for_tenants_at_their_limits),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
