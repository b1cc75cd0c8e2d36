/* When a shard spins, sleeps, and naps for the builder. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "dataplane/shard/idle.h"
#include "dataplane/shard/loan.h"

enum {
	SPIN_NS = 100000,
	TURN_NS = 1000,
	LULLS = 10000
};

/* Returns how many of the lulls began with a spin. */
static unsigned spins(struct idle *idle, uint64_t lull_ns)
{
	unsigned count = 0;

	for (uint64_t lull = 0, now = 0; lull < LULLS; lull++, now += lull_ns) {
		idle_note_work(idle, now);
		count += !idle_should_sleep(idle, now, now + TURN_NS);
		idle_should_sleep(idle, now + lull_ns - TURN_NS, now + lull_ns);
	}
	return count;
}

static void a_shard_spins_only_while_that_pays(void **state)
{
	struct idle idle = {.spin_ns = SPIN_NS};

	(void)state;
	assert_int_equal(spins(&idle, SPIN_NS / 2), LULLS);
	assert_in_range(spins(&idle, 2 * SPIN_NS), 1, LULLS / 100);
	assert_in_range(spins(&idle, SPIN_NS / 2), LULLS - IDLE_MOST_SKIPPED, LULLS);
}

static void the_builder_gets_the_lulls_and_half_of_a_saturated_shard(void **state)
{
	uint64_t now = 0, lent = 0;
	struct loan loan;

	(void)state;
	loan_open(&loan, now);
	assert_int_equal(loan_nap(&loan, false, now), LOAN_NAP_NS);
	for (; now < LOAN_SATURATED_NS; now += TURN_NS)
		assert_int_equal(loan_nap(&loan, true, now), 0);
	while (now < 2 * LOAN_SATURATED_NS) {
		uint64_t nap = loan_nap(&loan, true, now);

		lent += nap;
		now += nap + TURN_NS;
	}
	assert_int_equal(lent, LOAN_SATURATED_NS / 2);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_shard_spins_only_while_that_pays),
		cmocka_unit_test(the_builder_gets_the_lulls_and_half_of_a_saturated_shard),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
