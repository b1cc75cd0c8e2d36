/* When a shard spins, sleeps, and does background work. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "dataplane/shard/idle.h"
#include "dataplane/shard/pace.h"

enum {
	SPIN_NS = 100000,
	TURN_NS = 1000,
	SLICE_NS = 5000,
	MS_NS = 1000000,
	SECOND_NS = 1000 * MS_NS,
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
	assert_uint_in_range(spins(&idle, 2 * SPIN_NS), 1, LULLS / 100);
	assert_uint_in_range(spins(&idle, SPIN_NS / 2), LULLS - IDLE_MOST_SKIPPED, LULLS);
}

/* The time that background work gets in a second, if every `lull_every`th turn is a lull. */
static uint64_t background_ns(struct pace *pace, uint64_t *now, unsigned lull_every)
{
	uint64_t spent = 0;

	for (uint64_t turn = 1, end = *now + SECOND_NS; *now < end; turn++) {
		*now += TURN_NS;
		if (!pace_allows(pace, turn % lull_every == 0, *now))
			continue;
		pace_charge(pace, *now, *now + SLICE_NS);
		*now += SLICE_NS;
		spent += SLICE_NS;
	}
	return spent;
}

static void background_work_gets_the_lulls_and_a_share_of_a_saturated_shard(void **state)
{
	struct pace pace = {0};
	uint64_t now = 0;

	(void)state;
	assert_uint_in_range(background_ns(&pace, &now, UINT32_MAX), 124 * MS_NS, 126 * MS_NS);
	/* Lulls that are worth a fifth of the time leave nothing to take from requests. */
	assert_uint_in_range(background_ns(&pace, &now, 20), 199 * MS_NS, 201 * MS_NS);
	/* Nor are they saved up for long. */
	assert_uint_in_range(background_ns(&pace, &now, UINT32_MAX), 123 * MS_NS, 126 * MS_NS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_shard_spins_only_while_that_pays),
		cmocka_unit_test(background_work_gets_the_lulls_and_a_share_of_a_saturated_shard),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
