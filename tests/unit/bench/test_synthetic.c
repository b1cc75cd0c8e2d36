/* The keys, sizes and mix of random requests. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "app/belay-bench/stream.h"

enum {
	DRAWS = 100000
};

/* Returns the key's number, and ends the key with a NUL. */
static unsigned draw(struct stream *stream, struct item *item)
{
	assert_int_equal(stream->draw(stream, item, NULL), STREAM_READY);
	item->key[item->key_len] = 0;
	return strtoul(item->key + item->key_len - SYNTHETIC_KEY_DIGITS, NULL, 16);
}

static void lanes_share_out_the_fill(void **state)
{
	struct synthetic_config config = {
		.keys = 0x1b0, .prefix = "t", .tenants = 100, .key_size = 16};
	struct stream *stream = synthetic_open_fill(&config, 2, 3);
	struct item item;

	(void)state;
	for (unsigned key = 2; key < config.keys; key += 3)
		assert_int_equal(draw(stream, &item), key);
	assert_string_equal(item.key, "t31:0000000001af");
	assert_int_equal(item.tenant, 31);
	assert_int_equal(stream->draw(stream, &item, NULL), STREAM_END);
	stream->close(stream);
}

static unsigned count_first_key(double zipf)
{
	struct synthetic_config config = {.keys = 100, .prefix = "", .zipf = zipf, .multiget = 1};
	struct stream *stream = synthetic_open(&config, 0);
	unsigned count = 0;
	struct item item;

	for (unsigned i = 0; i < DRAWS; i++)
		count += !draw(stream, &item);
	stream->close(stream);
	return count;
}

static void keys_are_uniform_or_zipf(void **state)
{
	(void)state;
	assert_uint_in_range(count_first_key(0), 900, 1100);
	assert_uint_in_range(count_first_key(1), 18800, 19800); /* 1 / (1 + 1/2 + ... + 1/100) */
}

static void the_share_of_sets_is_of_requests_not_keys(void **state)
{
	struct synthetic_config config = {.keys = 100, .prefix = "", .sets = 0.2, .multiget = 4};
	struct stream *stream = synthetic_open(&config, 0);
	unsigned sets = 0;
	struct item item;

	(void)state;
	for (unsigned request = 0; request < DRAWS; request++) {
		draw(stream, &item);
		sets += item.op == WORKLOAD_SET;
		for (unsigned more = item.op == WORKLOAD_GET ? 3 : 0; more; more--) {
			draw(stream, &item);
			assert_int_equal(item.op, WORKLOAD_GET);
		}
	}
	assert_uint_in_range(sets, 19500, 20500);
	stream->close(stream);
}

/* The means of the paper's distributions are 36 bytes for keys and 329 for values. */
static void etc_sizes_have_the_published_means(void **state)
{
	struct synthetic_config config = {.keys = DRAWS, .prefix = "", .etc = true};
	struct stream *stream = synthetic_open_fill(&config, 0, 1);
	uint64_t keys = 0, values = 0;
	struct item item;

	(void)state;
	for (unsigned i = 0; i < DRAWS; i++) {
		draw(stream, &item);
		keys += item.key_len;
		values += item.size;
	}
	assert_uint_in_range(keys / DRAWS, 35, 37);
	assert_uint_in_range(values / DRAWS, 315, 340);
	stream->close(stream);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(lanes_share_out_the_fill),
		cmocka_unit_test(keys_are_uniform_or_zipf),
		cmocka_unit_test(the_share_of_sets_is_of_requests_not_keys),
		cmocka_unit_test(etc_sizes_have_the_published_means),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
