/* The planner's pure functions, on numbers small enough to check by hand. */
#include <math.h>

#include "control/plan/auction.h"
#include "control/plan/cliffhanger.h"
#include "control/plan/lama.h"
#include "control/plan/trend.h"
#include "tests/unit/alloc/unit.h"

static void add_cliff(const struct axis *axis, struct curve *curve, float size, float hits)
{
	for (unsigned i = axis_point(axis, size); i < CURVE_POINTS; i++)
		curve->hits[i] += hits;
}

TEST(talus_splits_as_in_its_paper)
{
	struct talus split = talus_split(2000, 8000, 13500);

	assert_int_equal(lroundf(split.memory * 8000), 957);
	assert_int_equal(lroundf((1 - split.keys) * 13500), 7043);
}

TEST(a_hull_bridges_each_cliff)
{
	struct curve curve = {0};
	struct axis axis;
	struct hull hull;

	axis_init(&axis, 64 * MIB);
	add_cliff(&axis, &curve, 4 * MIB, 100);
	add_cliff(&axis, &curve, 8 * MIB, 1);
	add_cliff(&axis, &curve, 32 * MIB, 139);
	hull_of(&hull, &axis, &curve);
	assert_int_equal(hull.count, 4);
	assert_float_equal(hull_at(&hull, 2 * MIB), 50, 0.01);
	assert_float_equal(hull_at(&hull, 18 * MIB), 170, 0.01);
	assert_float_equal(curve_at(&axis, &curve, 18 * MIB), 101, 0.01);
}

TEST(credits_keep_their_depth_when_memory_changes)
{
	struct curve bins = {0};
	struct axis before, after;

	axis_init(&before, 64 * MIB);
	axis_init(&after, 300 * MIB);
	bins.hits[axis_point(&before, 5 * MIB)] = 7;
	curve_rescale(&bins, after.first_octave - before.first_octave);
	assert_float_equal(bins.hits[axis_point(&after, 5 * MIB)], 7, 0);
}

/* Share 0 holds all 100 bytes, at a worth of 1. Share 1, of another tenant, bids for them. */
static double won_by_rival(float worth, struct bounds holder, struct bounds rival)
{
	struct bounds tenants[] = {holder, rival};
	struct auction auction = {0};
	double won[2] = {0};

	auction_bid(&auction, &(struct bidder){0, 0, 1, 100, 100, 1.2F}, 1, 0, 100);
	auction_bid(&auction, &(struct bidder){1, 1, 1, 0, 80, 1.2F}, worth, 0, 100);
	auction_sort(&auction);
	auction_settle(&auction, 100, tenants, won);
	auction_free(&auction);
	assert_float_equal(won[0] + won[1], 100, 0);
	return won[1];
}

TEST(an_auction_keeps_to_hysteresis_and_bounds)
{
	const struct bounds free = {0, INFINITY, INFINITY, 0};

	assert_float_equal(won_by_rival(1.1F, free, free), 0, 0);
	assert_float_equal(won_by_rival(1.3F, free, free), 80, 0);
	assert_float_equal(won_by_rival(9, (struct bounds){60, INFINITY, INFINITY, 0}, free), 40,
			   0);
	assert_float_equal(won_by_rival(9, free, (struct bounds){0, INFINITY, 25, 0}), 25, 0);
	assert_float_equal(won_by_rival(0.1F, free, (struct bounds){30, INFINITY, INFINITY, 0}), 30,
			   0);
	assert_float_equal(won_by_rival(9, free, (struct bounds){10, 10, INFINITY, 0}), 10, 0);
}

TEST(lama_finds_what_the_steepest_slope_misses)
{
	struct lama_entry entries[3] = {0};
	struct axis axis;

	axis_init(&axis, 64 * MIB);
	add_cliff(&axis, &entries[0].curve, 45 * MIB, 150);
	add_cliff(&axis, &entries[1].curve, 30 * MIB, 90);
	add_cliff(&axis, &entries[2].curve, 30 * MIB, 80);
	assert_float_equal(lama_divide(&axis, entries, 3, 64 * MIB), 170, 0.01);
	assert_float_equal(entries[0].size, 0, 0);
	assert_true(entries[1].size >= 30 * MIB && entries[1].size + entries[2].size <= 64 * MIB);
}

TEST(a_credit_is_paid_by_the_other_queues)
{
	struct climber a = {.target = 1e6, .climbs = 10}, b = {.target = 1e6}, c = b;

	cliffhanger_climb((struct climber *[]){&a, &b, &c}, 3, 3e6);
	assert_float_equal(a.target, 1e6 + 10 * CLIFFHANGER_CREDIT, 1);
	assert_float_equal(b.target, 1e6 - 5 * CLIFFHANGER_CREDIT, 1);
}

/* A queue of 10,000 bytes and as many items, with a hit at each depth in a range. */
static struct talus scale(unsigned from, unsigned to, bool concave)
{
	struct climber queue = {.size = 10000};
	struct talus split = {0};

	for (unsigned round = 0; round < 300; round++) {
		for (unsigned depth = from; depth < to; depth += 10)
			cliffhanger_credit(&queue, depth, concave ? 1000.0 / depth : 1);
		split = cliffhanger_scale(&queue, 10000);
		queue.push_above = queue.push_below = 0;
	}
	return split;
}

TEST(pointers_find_the_ends_of_a_cliff_and_stay_put_on_a_hill)
{
	struct talus cliff = scale(9000, 20000, false);

	assert_uint_in_range(10000 * (1 - cliff.memory) / (1 - cliff.keys), 18000, 21000);
	assert_float_equal(scale(10, 40000, true).keys, 0, 0);
}

/* The rate swings between 0.1 and 0.9, and has just been 0.9. */
static double forecast(unsigned periods_a_turn)
{
	struct trend trend = {0};

	for (unsigned period = 0; period < 40; period++) {
		double rate = period / periods_a_turn % 2 ? 0.9 : 0.1;

		trend.uses = rate * 1000;
		trend_observe(&trend, 1000, rate, 0.5, 0.7);
	}
	return trend_forecast(&trend, 0.9, 0.5);
}

TEST(lasting_changes_are_followed_and_bursts_are_not)
{
	assert_float_equal(forecast(20), 0.9, 0.02);
	assert_float_equal(forecast(1), 0.5, 0.02);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(talus_splits_as_in_its_paper),
		cmocka_unit_test(a_hull_bridges_each_cliff),
		cmocka_unit_test(credits_keep_their_depth_when_memory_changes),
		cmocka_unit_test(an_auction_keeps_to_hysteresis_and_bounds),
		cmocka_unit_test(lama_finds_what_the_steepest_slope_misses),
		cmocka_unit_test(a_credit_is_paid_by_the_other_queues),
		cmocka_unit_test(pointers_find_the_ends_of_a_cliff_and_stay_put_on_a_hill),
		cmocka_unit_test(lasting_changes_are_followed_and_bursts_are_not),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
