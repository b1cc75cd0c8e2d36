#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdlib.h>
#include <string.h>

#include "dataplane/exec/hotkeys.h"

struct fixture {
	struct hotkeys hotkeys;
	struct hotkeys_snapshot snapshot;
	uint32_t now;
};

static int set_up(void **state)
{
	struct fixture *fixture = *state = calloc(1, sizeof(*fixture));

	if (!fixture)
		return -1;
	fixture->now = 1;
	return hotkeys_init(&fixture->hotkeys, 3) ? 0 : -1;
}

static int tear_down(void **state)
{
	struct fixture *fixture = *state;

	hotkeys_fini(&fixture->hotkeys);
	free(fixture);
	return 0;
}

/* A key is the bytes of a number. */
static void request(struct fixture *fixture, uint32_t id, uint32_t bytes)
{
	struct cache_key key = {.text = (const char *)&id,
				.len = sizeof(id),
				.digest = id * 0x9e3779b97f4a7c15 >> 16};

	hotkeys_count(&fixture->hotkeys, &key, bytes, fixture->now);
}

static uint32_t id_of(const struct hotkey *key)
{
	uint32_t id;

	assert_int_equal(key->len, sizeof(id));
	memcpy(&id, key->text, sizeof(id));
	return id;
}

static const struct hotkeys_snapshot *look(struct fixture *fixture)
{
	hotkeys_snapshot(&fixture->hotkeys, fixture->now, &fixture->snapshot);
	return &fixture->snapshot;
}

static void light_traffic_is_counted_exactly_and_fades(void **state)
{
	struct fixture *fixture = *state;

	for (unsigned i = 0; i < 100; i++)
		request(fixture, 1, 0);
	request(fixture, 2, 5000);

	const struct hotkeys_snapshot *top = look(fixture);

	assert_int_equal(top->by_requests.count, 2);
	assert_int_equal(id_of(&top->by_requests.keys[0]), 1);
	assert_int_equal(top->by_requests.keys[0].requests, 100);
	assert_int_equal(top->by_requests.keys[0].shard, 1); /* by its digest, of three */
	assert_int_equal(top->by_bytes.count, 1);
	assert_int_equal(top->by_bytes.keys[0].bytes, 5000);

	fixture->now += HOTKEYS_HALF_LIFE * CACHE_TICKS_PER_SECOND;
	assert_int_equal(look(fixture)->by_requests.keys[0].requests, 50);
	fixture->now += 100 * HOTKEYS_HALF_LIFE * CACHE_TICKS_PER_SECOND;
	assert_int_equal(look(fixture)->by_requests.count, 0);
}

/* Five seconds at 800,000 requests a second, nearly all for keys that never come again. */
static void busy_and_bulky_keys_stand_out_of_a_flood(void **state)
{
	enum {
		REQUESTS = 4000000,
		BUSY = 1,
		BULKY = 2,
	};
	struct fixture *fixture = *state;
	unsigned samples = 0;

	for (uint32_t i = 0; i < REQUESTS; i++) {
		int64_t before = fixture->hotkeys.countdown;
		uint32_t id = i % 32 == 0 ? BUSY : i % 10000 == 1 ? BULKY : 3 + i;
		uint32_t bytes = id == BULKY ? 500000 : 32;

		fixture->now = 1 + i / 100000;
		request(fixture, id, bytes);
		samples += fixture->hotkeys.countdown != before - bytes - HOTKEYS_REQUEST_COST;
	}

	const struct hotkeys_snapshot *top = look(fixture);

	assert_uint_in_range(samples, 1, REQUESTS / 100);
	assert_int_equal(id_of(&top->by_requests.keys[0]), BUSY);
	assert_uint_in_range(top->by_requests.keys[0].requests, REQUESTS / 32 * 8 / 10,
			     REQUESTS / 32 * 12 / 10);
	assert_int_equal(id_of(&top->by_bytes.keys[0]), BULKY);
	assert_uint_in_range(top->by_bytes.keys[0].bytes, 180000000, 220000000);
}

/* Each sample stands for hundreds of requests, and no key has more than about 30. */
static void no_key_stands_out_of_even_traffic(void **state)
{
	struct fixture *fixture = *state;
	uint64_t random = 1;

	for (uint32_t i = 0; i < 300000; i++) {
		random = random * 2862933555777941757U + 3037000493U;
		fixture->now = 1 + i / 30000;
		request(fixture, (random >> 33) % 20000, i % 10 ? 1000 : 0);
	}
	assert_int_equal(look(fixture)->by_requests.count, 0);
	assert_int_equal(look(fixture)->by_bytes.count, 0);
}

static void merging_keeps_the_busiest_in_order(void **state)
{
	struct hotkeys_snapshot *sum = &((struct fixture *)*state)->snapshot;
	struct hotkeys_snapshot *part = test_calloc(1, sizeof(*part));

	part->by_requests.count = 60;
	for (unsigned shard = 0; shard < 3; shard++) {
		for (unsigned i = 0; i < part->by_requests.count; i++)
			part->by_requests.keys[i] =
				(struct hotkey){1000 - 3 * i - (shard + 1) % 3, .len = 2,
						.text = {(char)shard, (char)i}};
		hotkeys_merge(sum, part);
	}
	assert_int_equal(sum->by_requests.count, HOTKEYS_TOP);
	assert_int_equal(sum->by_bytes.count, 0);
	for (unsigned i = 0; i < HOTKEYS_TOP; i++)
		assert_int_equal(sum->by_requests.keys[i].requests, 1000 - i);

	/* A key that is served from copies has counts in several shards. */
	part->by_requests.keys[0] = sum->by_requests.keys[50];
	part->by_requests.count = 1;
	hotkeys_merge(sum, part);
	assert_int_equal(sum->by_requests.keys[0].requests, 2 * 950);
	assert_int_equal(sum->by_requests.keys[51].requests, 949);
	test_free(part);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(light_traffic_is_counted_exactly_and_fades, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(busy_and_bulky_keys_stand_out_of_a_flood, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(no_key_stands_out_of_even_traffic, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(merging_keeps_the_busiest_in_order, set_up,
						tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
