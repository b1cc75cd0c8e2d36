/* The rank of a builder that borrows its CPU. This thread plays it, and the naps are made up. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <time.h>

#include <cmocka.h>

#include "dataplane/shard/builder.h"

#define MS 1000000ULL

static void work(uint64_t ns)
{
	for (clock_t end = clock() + (clock_t)(ns / 1000); clock() < end;)
		;
}

static int policy_after(const struct builder *builder, struct loan *loan, uint64_t nap_ns)
{
	builder_note_loan(builder, loan, nap_ns);
	return sched_getscheduler(0);
}

static void it_idles_only_while_the_naps_reach_it(void **state)
{
	struct builder builder = {.thread = pthread_self(), .clock = CLOCK_THREAD_CPUTIME_ID};
	struct loan loan = {0};
	int before = sched_getscheduler(0);

	(void)state;
	work(5 * MS);
	assert_int_equal(policy_after(&builder, &loan, 5 * MS), before);
	builder.may_idle = true;
	assert_int_equal(policy_after(&builder, &loan, 1000 * MS), SCHED_BATCH);
	work(3 * MS);
	assert_int_equal(policy_after(&builder, &loan, 4 * MS), SCHED_BATCH);
	assert_int_equal(policy_after(&builder, &loan, 1 * MS), SCHED_IDLE);

	int starved = policy_after(&builder, &loan, 1000 * MS);

	if (starved == SCHED_IDLE && sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0})) {
		puts("skipped: leaving SCHED_IDLE needs CAP_SYS_NICE");
		skip();
	}
	assert_int_equal(starved, SCHED_BATCH);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(it_idles_only_while_the_naps_reach_it),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
