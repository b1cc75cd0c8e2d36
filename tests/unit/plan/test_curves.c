/* The sampled curves against exact stack distances. */
#include <math.h>

#include "tests/unit/alloc/unit.h"

enum {
	KEYS = 60000,
	WARM_UP = 160000,
	REQUESTS = 260000,
	VALUE = 400,
	SCANNED = 20000,
};

/* A Fenwick tree over time, with a mark at each key's last use. */
struct exact {
	int32_t marks[REQUESTS + 1];
	uint32_t last_use[KEYS + SCANNED];
	uint32_t at_distance[KEYS + SCANNED + 1];
};

static void mark(struct exact *exact, uint32_t time, int change)
{
	for (; time <= REQUESTS; time += time & -time)
		exact->marks[time] += change;
}

static int32_t marks_up_to(const struct exact *exact, uint32_t time)
{
	int32_t sum = 0;

	for (; time; time -= time & -time)
		sum += exact->marks[time];
	return sum;
}

static void use(struct exact *exact, uint32_t key, uint32_t time)
{
	uint32_t last = exact->last_use[key];

	if (last && time > WARM_UP)
		exact->at_distance[marks_up_to(exact, time) - marks_up_to(exact, last) + 1]++;
	if (last)
		mark(exact, last, -1);
	mark(exact, exact->last_use[key] = time, 1);
}

/* Up to twice the memory. */
static double mean_error(const struct exact *exact, const struct planner_curve *curve,
			 double item_charge, uint64_t memory)
{
	uint32_t distance = 0;
	unsigned points = 0;
	double hits = 0;
	double error = 0;

	for (; points < curve->count && curve->points[points].size <= 2 * memory; points++) {
		while (distance < (double)curve->points[points].size / item_charge &&
		       distance < KEYS + SCANNED)
			hits += exact->at_distance[++distance];
		error += fabs(curve->points[points].hit_ratio - hits / (REQUESTS - WARM_UP));
	}
	assert_true(points > 30);
	return error / points;
}

static void check(enum ageing ageing, bool scans)
{
	struct exact *exact = test_calloc(1, sizeof(*exact));
	struct planner_curve curve;
	struct cache_item item;
	struct rig rig;
	uint64_t random = 1;
	uint32_t key = 0;

	rig_open(&rig,
		 (struct cache_config){.policy = {.eviction = EVICTION_LRU, .ageing = ageing}});
	for (uint32_t time = 1; time <= REQUESTS; time++) {
		key = scans && time % 3 == 0 ? KEYS + time / 3 % SCANNED : rig_zipf(&random, KEYS);
		use(exact, key, time);
		rig_use(&rig, "k", key, VALUE);
	}

	struct cache_key last = rig_key(&rig, "k", key);

	assert_true(alloc_find(rig.alloc, &last, &item));

	struct planner_tenant all = rig_tenant(&rig, 0);
	double charge = (double)all.bytes / (double)all.items;

	planner_curve(rig.planner, PLANNER_ALL, item.class, &curve);

	double error = mean_error(exact, &curve, charge, rig.config.cache.memory);

	print_message("%s, %s: mean error %.2f points\n", ((const char *[]){AGEING_NAMES})[ageing],
		      scans ? "Zipf and a scan" : "Zipf", 100 * error);
	assert_true(error < 0.02);
	planner_curve(rig.planner, PLANNER_ALL, PLANNER_ALL, &curve);
	assert_true(scans || mean_error(exact, &curve, (double)curve.size / (double)all.items,
					curve.size) < 0.02);
	rig_close(&rig);
	test_free(exact);
}

TEST(curves_are_within_two_points_of_exact)
{
	for (unsigned i = 0; i < 2 * (AGEING_STACKER + 1); i++)
		check(i / 2, i % 2);
}

int main(void)
{
	const struct CMUnitTest tests[] = {cmocka_unit_test(curves_are_within_two_points_of_exact)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
