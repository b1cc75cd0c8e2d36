/* Pacing and counting, on a clock that the test moves. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "app/belay-bench/message.h"
#include "dataplane/net/datagram.h"

#define MS 1000000ULL

static struct load *start(struct load_config config, uint64_t keys)
{
	struct synthetic_config synthetic = {.keys = keys, .prefix = "", .multiget = 1};

	config.feed.multiget = 1;
	config.max_request = MESSAGE_MAX_REQUEST;
	config.timeout = config.timeout ? config.timeout : 1000 * MS;

	struct load *load = load_create(&config, synthetic_open(&synthetic, 0));

	load_tick(load, 0);
	return load;
}

static void answer_all_due(struct load *load)
{
	for (struct call *call; (call = load_next(load));)
		load_finish(load, call, CALL_RIGHT);
}

static void deliver(struct load *load, uint16_t id, unsigned part, unsigned parts, const char *text)
{
	char datagram[64];

	datagram_write_header((uint8_t *)datagram, id, part, parts);
	message_read(load, datagram,
		     MESSAGE_HEADER + sprintf(datagram + MESSAGE_HEADER, "%s", text));
}

static void assert_near(double value, double expected)
{
	assert_true(fabs(value - expected) <= expected / 100);
}

static void percentiles_are_within_one_percent(void **state)
{
	static struct tally tally;

	(void)state;
	assert_true(isnan(tally_percentile(&tally, 0.5)));
	for (uint64_t ns = 1; ns <= 100000; ns++)
		tally_latency(&tally, ns * 37);
	assert_near(tally_percentile(&tally, 0.5), 50000 * 37);
	assert_near(tally_percentile(&tally, 0.999), 99900 * 37);
	assert_near(tally_percentile(&tally, 0), 37);
	tally_latency(&tally, UINT64_MAX);
	assert_near(tally_percentile(&tally, 1), 0x1p64);
}

/* One request is held up for half the run. Timed from its sending, only that one would be slow. */
static void a_stall_counts_against_every_request_that_it_delays(void **state)
{
	struct load *load = start((struct load_config){.window = 1, .rate = 1000}, 100);
	struct call *first = load_next(load);

	(void)state;
	load_tick(load, 500 * MS);
	assert_null(load_next(load));
	load_finish(load, first, CALL_RIGHT);
	for (uint64_t now = 500 * MS; now < 1000 * MS; now += MS) {
		load_tick(load, now);
		answer_all_due(load);
	}
	assert_int_equal(load->tally.replies, 1000);
	assert_near(tally_percentile(&load->tally, 0.75), 250 * MS);
	load_destroy(load);
}

static void every_request_of_the_schedule_is_accounted_for(void **state)
{
	struct load *load = start(
		(struct load_config){
			.window = 4, .rate = 1000, .duration = 1000 * MS, .timeout = 100 * MS},
		100);

	(void)state;
	for (uint64_t now = 0; load_tick(load, now); now += MS) {
		while (load_next(load))
			;
		load_sweep(load);
	}
	assert_uint_in_range(load->tally.requests, 32, 44);
	assert_int_equal(load->tally.lost, load->tally.requests);
	assert_int_equal(load->tally.requests + load->tally.unsent, 1000);
	assert_near(load->tally.seconds, 1);
	load_destroy(load);
}

static void the_warm_up_leaves_only_its_wrong_replies(void **state)
{
	struct load *load = start((struct load_config){.window = 4,
						       .rate = 1000,
						       .warmup_rate = 9000,
						       .warmup = 100 * MS,
						       .duration = 50 * MS},
				  100);

	(void)state;
	load_finish(load, load_next(load), CALL_WRONG);
	for (uint64_t now = 100 * MS; load_tick(load, now); now += MS)
		answer_all_due(load);
	assert_int_equal(load->tally.replies, 50);
	assert_int_equal(load->tally.unsent, 0);
	assert_int_equal(load->tally.wrong, 1);
	load_destroy(load);
}

static void an_id_is_not_used_again_while_its_call_waits(void **state)
{
	struct load *load = start((struct load_config){.window = 2}, 100);
	uint16_t waiting = load_next(load)->id;

	(void)state;
	for (unsigned i = 0; i < 2 * LOAD_IDS; i++) {
		struct call *call = load_next(load);

		assert_int_not_equal(call->id, waiting);
		load_finish(load, call, CALL_RIGHT);
	}
	load_destroy(load);
}

static void datagrams_are_joined_and_a_gap_is_a_loss(void **state)
{
	struct load *load = start((struct load_config){.window = 2}, 100);
	uint16_t whole = load_next(load)->id, holed = load_next(load)->id;

	(void)state;
	deliver(load, whole, 0, 3, "E");
	deliver(load, holed, 0, 3, "E");
	deliver(load, whole, 1, 3, "ND");
	deliver(load, holed, 2, 3, "\r\n");
	deliver(load, whole, 2, 3, "\r\n");
	deliver(load, whole, 2, 3, "\r\n");
	load_tick(load, 2000 * MS);
	load_sweep(load);
	assert_int_equal(load->tally.misses, 1);
	assert_int_equal(load->tally.stray, 1);
	assert_int_equal(load->tally.lost, 1);
	assert_int_equal(load->tally.wrong, 0);
	load_destroy(load);
}

/* Against a server that forgets nothing, each key misses once, however many gets are in flight. */
static void looking_aside_fetches_each_key_once(void **state)
{
	enum {
		KEYS = 200,
		WINDOW = 16,
		GETS = 20000
	};
	struct load *load = start(
		(struct load_config){.window = WINDOW, .feed = {.look_aside = true, .limit = GETS}},
		KEYS);
	bool stored[KEYS] = {0};

	(void)state;
	while (load_tick(load, 0)) {
		struct call *calls[WINDOW];
		unsigned count = 0;

		for (struct call *call; (call = load_next(load));)
			calls[count++] = call;
		while (count--) {
			struct item *item = calls[count]->items;

			item->key[item->key_len] = 0;

			bool *has = &stored[strtoul(item->key, NULL, 16)];

			if (item->op == WORKLOAD_SET)
				*has = true;
			else
				item->missed = !*has;
			load_finish(load, calls[count], CALL_RIGHT);
		}
	}
	assert_int_equal(load->tally.gets, GETS);
	assert_int_equal(load->tally.misses, KEYS);
	assert_int_equal(load->tally.sets, KEYS);
	assert_int_equal(load->feed.fetching_count, 0);
	load_destroy(load);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(percentiles_are_within_one_percent),
		cmocka_unit_test(a_stall_counts_against_every_request_that_it_delays),
		cmocka_unit_test(every_request_of_the_schedule_is_accounted_for),
		cmocka_unit_test(the_warm_up_leaves_only_its_wrong_replies),
		cmocka_unit_test(an_id_is_not_used_again_while_its_call_waits),
		cmocka_unit_test(datagrams_are_joined_and_a_gap_is_a_loss),
		cmocka_unit_test(looking_aside_fetches_each_key_once),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
