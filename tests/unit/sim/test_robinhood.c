#include "tests/unit/sim/check.h"

#include "app/workload/random.h"
#include "control/plan/idle_tax.h"
#include "control/plan/latencies.h"
#include "control/plan/robinhood.h"

enum {
	SLOTS = 4,
	MEMORY = 900000,
};

struct fixture {
	struct robinhood *robinhood;
	struct robinhood_tenant tenants[SLOTS];
	uint64_t memory, now_ms;
};

/* Three tenants with a third each, and an empty slot. */
static int set_up(void **state)
{
	struct fixture *f = *state = test_calloc(1, sizeof(*f));

	f->robinhood = robinhood_create(SLOTS);
	f->memory = MEMORY;
	for (int i = 0; i < 3; i++)
		f->tenants[i] = (struct robinhood_tenant){true, .used = 300000, .target = 300000};
	return 0;
}

static int tear_down(void **state)
{
	robinhood_destroy(((struct fixture *)*state)->robinhood);
	test_free(*state);
	return 0;
}

static void report(struct fixture *f, unsigned tenant, unsigned count, uint64_t us, bool blocked)
{
	while (count--)
		robinhood_report(f->robinhood, tenant, us, blocked, f->now_ms);
}

static struct robinhood_decision step(struct fixture *f)
{
	return robinhood_step(f->robinhood, f->tenants, f->memory, f->now_ms += 1000);
}

static struct robinhood_decision step_with(struct fixture *f, uint64_t a, uint64_t b, uint64_t c)
{
	report(f, 0, 500, a, false);
	report(f, 1, 500, b, false);
	report(f, 2, 500, c, false);
	return step(f);
}

static void assert_targets(const struct fixture *f, uint64_t a, uint64_t b, uint64_t c)
{
	assert_int_equal(f->tenants[0].target, a);
	assert_int_equal(f->tenants[1].target, b);
	assert_int_equal(f->tenants[2].target, c);
}

static void one_percent_goes_from_the_fastest_to_the_slowest(void **state)
{
	struct robinhood_decision decision = step_with(*state, 5000, 1000, 20000);

	assert_targets(*state, 300000, 291000, 309000);
	assert_int_equal(decision.rule, ROBINHOOD_P99);
	assert_int_equal(decision.from, 1);
	assert_int_equal(decision.to, 2);
	assert_int_equal(decision.bytes, 9000);
	assert_near(decision.to_p99_us, 20000, 50);
}

static void the_tail_decides_and_not_the_mean(void **state)
{
	report(*state, 1, 20, 50000, false);
	step_with(*state, 9000, 100, 5000);
	assert_targets(*state, 300000, 309000, 291000);
}

static void equal_latencies_and_old_news_move_nothing(void **state)
{
	assert_int_equal(step_with(*state, 1000, 1010, 1020).bytes, 0);
	assert_int_equal(step_with(*state, 1000, 1000, 9000).bytes, 9000);
	assert_int_equal(step(*state).bytes, 0);
}

static void a_reserve_stops_the_giving_and_a_limit_the_taking(void **state)
{
	struct fixture *f = *state;

	f->tenants[0].reserve = 296000;
	f->tenants[2].limit = 310000;
	step_with(f, 1000, 5000, 20000);
	assert_targets(f, 296000, 295000, 309000);
	step_with(f, 1000, 5000, 20000);
	assert_targets(f, 296000, 294000, 310000);
}

static void a_tenant_that_does_not_use_its_memory_gets_no_more(void **state)
{
	struct fixture *f = *state;

	f->tenants[2].used = 200000;
	step_with(f, 1000, 5000, 20000);
	assert_targets(f, 291000, 309000, 300000);
}

static void the_tax_is_shared_by_blocking_counts_near_p99(void **state)
{
	report(*state, 0, 9800, 1000, true);
	report(*state, 1, 120, 30000, true);
	report(*state, 2, 60, 30000, true);
	report(*state, 0, 20, 900000, true); /* far past P99 */

	struct robinhood_decision decision = step(*state);

	assert_targets(*state, 297000, 303000, 300000);
	assert_int_equal(decision.rule, ROBINHOOD_BLOCKING);
	assert_near(decision.blocked_share, 2.0 / 3, 1e-9);
}

static void stale_reports_hand_back_to_hit_rate(void **state)
{
	struct fixture *f = *state;

	assert_int_equal(step(f).rule, ROBINHOOD_OFF);
	step_with(f, 1000, 5000, 20000);
	f->now_ms += ROBINHOOD_FRESH_MS;
	assert_int_equal(step(f).rule, ROBINHOOD_OFF);

	f->tenants[0].target = 500000;
	f->tenants[1].target = f->tenants[2].target = 200000;
	step_with(f, 1000, 1000, 1000);
	assert_targets(f, 500000, 200000, 200000);
}

static void targets_always_fit_reserves_limits_and_memory(void **state)
{
	struct fixture *f = *state;
	struct random random = {1};

	for (int round = 0; round < 5000; round++) {
		unsigned slot = random_below(&random, SLOTS);
		struct robinhood_tenant *changed = &f->tenants[slot];
		uint64_t sum = 0;

		*changed = (struct robinhood_tenant){
			.present = !slot || random_below(&random, 4),
			.reserve = random_below(&random, 100000),
			.limit =
				random_below(&random, 2) * (100000 + random_below(&random, MEMORY)),
			.used = random_below(&random, MEMORY),
			.target = random_below(&random, MEMORY),
		};
		if (!changed->present)
			robinhood_forget(f->robinhood, slot);
		f->memory = 400000 + random_below(&random, MEMORY);
		report(f, 0, 1, 1000, round > 2500);
		report(f, slot, 50, random_below(&random, 100000), round > 2500);
		step(f);
		for (const struct robinhood_tenant *t = f->tenants; t < f->tenants + SLOTS; t++) {
			if (t->present)
				assert_uint_in_range(t->target, t->reserve,
						     t->limit ? t->limit : f->memory);
			sum += t->present ? t->target : 0;
		}
		assert_true(sum <= f->memory);
	}
}

static void quantiles_are_close_at_every_magnitude(void **state)
{
	(void)state;
	for (uint64_t unit = 1; unit <= 100000; unit *= 10) {
		struct latencies latencies = {0};

		assert_true(latencies_quantile(&latencies, 0.99) == 0);
		for (uint64_t i = 0; i < 10000; i++)
			latencies_add(&latencies, i * unit);
		assert_near(latencies_quantile(&latencies, 0.5), 5000.0 * unit, 50.0 * unit);
		assert_near(latencies_quantile(&latencies, 0.99), 9900.0 * unit, 50.0 * unit);
	}
	assert_int_equal(latency_bucket(UINT32_MAX), LATENCY_BUCKETS - 1);
	assert_int_equal(latency_bucket(UINT64_MAX), LATENCY_BUCKETS - 1);
}

static void the_idle_tax_follows_memshare(void **state)
{
	(void)state;
	assert_int_equal(idle_tax_reserve(1200, 1200, 0, 0), 1200);
	assert_int_equal(idle_tax_reserve(1200, 1200, 0, 0.75), 300);
	assert_int_equal(idle_tax_reserve(1200, 1200, 600, 0.5), 800);
	assert_int_equal(idle_tax_reserve(1200, 1200, 0, 1), 0);
	assert_int_equal(idle_tax_reserve(1200, 1200, 1200, 1), 1200);
	assert_int_equal(idle_tax_reserve(1200, 300, 300, 0.75), 1200);	  /* it woke */
	assert_int_equal(idle_tax_reserve(1200, 5000, 1200, 0.75), 1200); /* idle in the pool */
	assert_int_equal(idle_tax_reserve(1200, 0, 0, 0.75), 1200);
}

#define WITH_FIXTURE(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		WITH_FIXTURE(one_percent_goes_from_the_fastest_to_the_slowest),
		WITH_FIXTURE(the_tail_decides_and_not_the_mean),
		WITH_FIXTURE(equal_latencies_and_old_news_move_nothing),
		WITH_FIXTURE(a_reserve_stops_the_giving_and_a_limit_the_taking),
		WITH_FIXTURE(a_tenant_that_does_not_use_its_memory_gets_no_more),
		WITH_FIXTURE(the_tax_is_shared_by_blocking_counts_near_p99),
		WITH_FIXTURE(stale_reports_hand_back_to_hit_rate),
		WITH_FIXTURE(targets_always_fit_reserves_limits_and_memory),
		cmocka_unit_test(quantiles_are_close_at_every_magnitude),
		cmocka_unit_test(the_idle_tax_follows_memshare),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
