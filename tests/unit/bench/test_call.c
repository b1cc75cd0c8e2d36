/* Commands as written, and the judging of replies. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "app/belay-bench/call.h"

enum {
	SIZE = 20,
	MOST_ITEMS = 3
};

struct fixture {
	struct call_rules rules;
	struct buffer reply;
	struct call *call;
};

static int set_up(void **state)
{
	struct fixture *fixture = *state = calloc(1, sizeof(*fixture));

	values_init(&fixture->rules.values);
	fixture->call = malloc(sizeof(struct call) + MOST_ITEMS * sizeof(struct item));
	return 0;
}

static int tear_down(void **state)
{
	struct fixture *fixture = *state;

	buffer_free(&fixture->reply);
	free(fixture->call);
	free(fixture);
	return 0;
}

/* Each letter is a key, and its own hash. */
static struct call *ask(struct fixture *fixture, enum workload_op op, const char *letters)
{
	struct call *call = fixture->call;

	*call = (struct call){.count = strlen(letters)};
	for (unsigned i = 0; letters[i]; i++)
		call->items[i] = (struct item){.hash = (uint64_t)letters[i] << 32,
					       .size = SIZE,
					       .op = op,
					       .key_len = 1,
					       .key = {letters[i]}};
	return call;
}

static void add_hit(struct fixture *fixture, char key, char value_of, uint32_t size)
{
	struct buffer *reply = &fixture->reply;

	buffer_printf(reply, "VALUE %c 0 %u\r\n", key, size);
	values_write(&fixture->rules.values, (uint64_t)value_of << 32, size,
		     buffer_reserve(reply, size));
	reply->len += size;
	buffer_puts(reply, "\r\n");
}

/* Ends the reply with `last`, judges it, and forgets it. */
static enum call_verdict judge(struct fixture *fixture, const char *keys, const char *last)
{
	struct buffer *reply = &fixture->reply;
	size_t used;

	buffer_puts(reply, last);

	size_t len = reply->len;

	reply->len = 0;
	return call_read(ask(fixture, WORKLOAD_GET, keys), &fixture->rules, reply->data, len,
			 &used);
}

static void assert_written(struct fixture *fixture, const char *start, size_t more)
{
	char *out = malloc(call_room(fixture->call, &fixture->rules));

	assert_int_equal(call_write(fixture->call, &fixture->rules, out), strlen(start) + more);
	assert_memory_equal(out, start, strlen(start));
	free(out);
}

static void commands_are_memcacheds(void **state)
{
	ask(*state, WORKLOAD_GET, "abc");
	assert_written(*state, "get a b c\r\n", 0);
	ask(*state, WORKLOAD_DELETE, "a");
	assert_written(*state, "delete a\r\n", 0);
	ask(*state, WORKLOAD_SET, "a")->items[0].ttl = 100;
	assert_written(*state, "set a 0 100 20\r\n", SIZE + 2);
}

static void a_reply_may_be_cut_anywhere(void **state)
{
	struct fixture *fixture = *state;
	const struct buffer *reply = &fixture->reply;

	add_hit(fixture, 'a', 'a', SIZE);
	add_hit(fixture, 'c', 'c', SIZE);
	buffer_puts(&fixture->reply, "END\r\n");
	for (size_t cut = 0; cut < reply->len; cut++) {
		struct call *call = ask(fixture, WORKLOAD_GET, "abc");
		size_t first, second;

		assert_int_equal(call_read(call, &fixture->rules, reply->data, cut, &first),
				 CALL_INCOMPLETE);
		assert_int_equal(call_read(call, &fixture->rules, reply->data + first,
					   reply->len - first, &second),
				 CALL_RIGHT);
		assert_int_equal(first + second, reply->len);
		assert_true(!call->items[0].missed && call->items[1].missed &&
			    !call->items[2].missed);
	}
}

static void no_changed_byte_passes(void **state)
{
	struct fixture *fixture = *state;

	for (size_t at = 0; at < strlen("VALUE a 0 20\r\n\r\n") + SIZE; at++) {
		add_hit(fixture, 'a', 'a', SIZE);
		fixture->reply.data[at] ^= 1;
		assert_int_not_equal(judge(fixture, "a", "END\r\n"), CALL_RIGHT);
	}
}

static void hits_must_be_the_keys_own_and_in_order(void **state)
{
	add_hit(*state, 'a', 'b', SIZE);
	assert_int_equal(judge(*state, "ab", "END\r\n"), CALL_WRONG);
	add_hit(*state, 'c', 'c', SIZE);
	assert_int_equal(judge(*state, "ab", "END\r\n"), CALL_GARBLED);
	add_hit(*state, 'b', 'b', SIZE);
	add_hit(*state, 'a', 'a', SIZE);
	assert_int_equal(judge(*state, "ab", "END\r\n"), CALL_GARBLED);
	add_hit(*state, 'a', 'a', SIZE);
	add_hit(*state, 'a', 'a', SIZE);
	assert_int_equal(judge(*state, "ab", "END\r\n"), CALL_GARBLED);
}

static void another_size_is_right_only_in_a_replay(void **state)
{
	struct fixture *fixture = *state;

	add_hit(fixture, 'a', 'a', SIZE + 1);
	assert_int_equal(judge(fixture, "a", "END\r\n"), CALL_WRONG);
	fixture->rules.any_size = true;
	add_hit(fixture, 'a', 'a', SIZE + 1);
	assert_int_equal(judge(fixture, "a", "END\r\n"), CALL_RIGHT);
}

static void only_a_server_error_is_an_honest_refusal(void **state)
{
	assert_int_equal(judge(*state, "a", "SERVER_ERROR out of memory\r\n"), CALL_REFUSED);
	assert_int_equal(judge(*state, "a", "STORED\r\n"), CALL_GARBLED);
	assert_int_equal(judge(*state, "a", "ERROR\r\n"), CALL_GARBLED);
	assert_int_equal(judge(*state, "a", "VALUE a 0 9999999999\r\n"), CALL_GARBLED);
}

static void a_long_value_cannot_be_cut_short_or_shuffled(void **state)
{
	const struct values *values = &((struct fixture *)*state)->rules.values;
	enum {
		CHUNK = 16384,
		LONG = 3 * CHUNK
	};
	char value[LONG];

	values_write(values, 1, LONG, value);
	assert_true(values_match(values, 1, LONG, value));
	assert_false(values_match(values, 1, LONG - 1, value));
	memcpy(value + 2 * CHUNK, value + CHUNK, CHUNK);
	assert_false(values_match(values, 1, LONG, value));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(commands_are_memcacheds),
		cmocka_unit_test(a_reply_may_be_cut_anywhere),
		cmocka_unit_test(no_changed_byte_passes),
		cmocka_unit_test(hits_must_be_the_keys_own_and_in_order),
		cmocka_unit_test(another_size_is_right_only_in_a_replay),
		cmocka_unit_test(only_a_server_error_is_an_honest_refusal),
		cmocka_unit_test(a_long_value_cannot_be_cut_short_or_shuffled),
	};

	return cmocka_run_group_tests(tests, set_up, tear_down);
}
