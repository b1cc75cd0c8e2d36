/* Each input must give the same requests however it is split. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "tests/unit/proto/transcript.h"

#define BAD_FORMAT "refuse value=CLIENT_ERROR bad command line format"
#define CUT_SHORT "refuse value=CLIENT_ERROR command cut short by the end of the datagram"

/* A binary header with one-byte lengths, and no opaque or CAS. */
#define HEADER(opcode, key_len, extras_len, body_len) \
	"\x80" opcode "\0" key_len extras_len "\0\0\0\0\0\0" body_len "\0\0\0\0\0\0\0\0\0\0\0\0"

#define STREAM(input, expected) check_stream(input, sizeof(input) - 1, expected)
#define DATAGRAM(input, expected) \
	assert_int_equal(check(&(struct feed){input, sizeof(input) - 1, 0, true}, expected), 0)

static size_t check(const struct feed *feed, const char *expected)
{
	struct buffer got = {0};
	size_t most_waiting = transcript_feed(feed, transcript_describe, &got);

	buffer_append(&got, "", 1);
	assert_string_equal(got.data, expected);
	buffer_free(&got);
	return most_waiting;
}

static void check_stream(const char *input, size_t len, const char *expected)
{
	for (size_t step = 0; step < 24; step++)
		check(&(struct feed){input, len, step}, expected);
}

/* `head`, then `fill` as often as `count` says, then `tail`. */
static struct buffer repeat(const char *head, const char *fill, size_t count, const char *tail)
{
	struct buffer text = {0};

	buffer_puts(&text, head);
	while (count--)
		buffer_puts(&text, fill);
	buffer_puts(&text, tail);
	return text;
}

static void check_and_free(struct buffer input, const char *expected)
{
	check_stream(input.data, input.len, expected);
	buffer_free(&input);
}

static void retrievals(void **state)
{
	(void)state;
	STREAM("get a\r\nget b\n  get  c \r\n",
	       "get key=a +last\nget key=b +last\nget key=c +last\n");
	STREAM("gets a  b\r\n", "get key=a +with_cas\nget key=b +last +with_cas\n");
	STREAM("gat 9 a b\r\nget c\r\n",
	       "get key=a expiry=9 +touch\nget key=b expiry=9 +last +touch\nget key=c +last\n");
	STREAM("get \x10\xd1\t\r\r\n", "get key=\x10\xd1\t\r +last\n");
	STREAM("get\r\nget \r\ngat 1\r\n",
	       "refuse value=ERROR\nrefuse value=ERROR\nanswer value=END\n");
	check_and_free(repeat("get a ", "k", 251, "\r\n"), BAD_FORMAT "\n");
	check_and_free(repeat("get ", "k", 251, "\r\n"), BAD_FORMAT "\n");
}

static void stores(void **state)
{
	(void)state;
	STREAM("set a 1 2 4\r\n\r\n\r\n\r\n",
	       "store key=a value=\r\n\r\n flags=1 expiry=2 +remove_old\n");
	STREAM("set a 4294967295 -1 0 noreply\r\n\r\n",
	       "store key=a flags=4294967295 expiry=2592001 +quiet +remove_old\n");
	STREAM("cas a 0 0 1 18446744073709551615\nx\r\n",
	       "store mode=5 key=a value=x cas=18446744073709551615\n");
	STREAM("add a 0 99999999999 0\r\n\r\n", "store mode=1 key=a expiry=4294967295\n");
	STREAM("set a 0 0 1\r\nxyz\r\n",
	       "refuse value=CLIENT_ERROR bad data chunk\nrefuse value=ERROR\n");
}

static void a_refused_value_is_never_taken_for_commands(void **state)
{
	(void)state;
	STREAM("set a x 0 7\r\nget b\r\n\r\nmn\r\n", BAD_FORMAT "\nanswer value=MN\n");
	STREAM("set a 4294967296 0 7 noreply\r\nget b\r\n\r\n", BAD_FORMAT " +quiet\n");
	STREAM("ms a 7 q !\r\nget b\r\n\r\n", "refuse value=CLIENT_ERROR invalid flag\n");
	check_and_free(repeat("ms ", "k", 251, " 7\r\nget b\r\n\r\n"), BAD_FORMAT "\n");
	check_and_free(repeat("set a 0 0 105\r\n", "get b\r\n", 15, "\r\nget c\r\n"),
		       "too_large key=a +remove_old\nget key=c +last\n");
}

static void a_value_that_is_too_large_is_not_waited_for(void **state)
{
	struct buffer input = repeat("set a 0 0 2000000000\r\n", "x", 100000, "");

	(void)state;
	assert_int_equal(
		check(&(struct feed){input.data, input.len, 4096}, "too_large key=a +remove_old\n"),
		0);
	buffer_free(&input);
}

static void meta_commands(void **state)
{
	(void)state;
	STREAM("mg a t v Oxy T5 q k\r\n",
	       "meta meta_get key=a expiry=5 steps=tOTk Oxy +quiet +with_value +touch\n");
	STREAM("ms YSBi 2 b C7 I F3\r\nhi\r\n", "meta store mode=5 key=a b value=hi flags=3 cas=7 "
						"+compare +invalidate +base64 +remove_old\n");
	STREAM("ma a MD D5 J9 N3\r\n",
	       "meta decr key=a number=5 argument=9 vivify_expiry=3 steps=N +vivify\n");
	STREAM("mg a c f h k l O s t T0 N0 R0\r\n",
	       "meta meta_get key=a steps=cfhklOstTNR O +touch +vivify\n");
	STREAM("mg a* b q\r\n", "refuse value=CLIENT_ERROR error decoding key\n");
	STREAM("ms a 1 q\r\nxy\n", "refuse value=CLIENT_ERROR bad data chunk\n");
}

static void binary_commands(void **state)
{
	(void)state;
	STREAM(HEADER("\x0d", "\1", "\0", "\1") "a", "binary get key=a +quiet +with_key\n");
	STREAM(HEADER("\1", "\1", "\x08", "\x0b") "\0\0\1\0\0\0\0\2kvv",
	       "binary store key=k value=vv flags=256 expiry=2 +remove_old\n");
	/* An unknown command's body is skipped. A malformed one ends the connection. */
	STREAM(HEADER("\x21", "\2", "\0", "\3") "xyz" HEADER("\x0a", "\0", "\0", "\0"),
	       "binary refuse mode=10\nbinary answer\n");
	STREAM(HEADER("\0", "\0", "\0", "\0") HEADER("\x0a", "\0", "\0", "\0"),
	       "binary refuse mode=9 +closes\n");
	STREAM(HEADER("\x0a", "\0", "\0", "\0") "get a\r\nget b\r\nget c\r\nget d\r\n",
	       "binary answer\nrefuse +quiet +closes\n");
}

static void nothing_follows_a_close(void **state)
{
	(void)state;
	STREAM("quit\r\nget a\r\n", "answer +quiet +closes\n");
	STREAM("POST / HTTP/1.1\r\n\r\nflush_all\r\n", "refuse value=ERROR +quiet +closes\n");
}

static void a_datagram_leaves_nothing_waiting(void **state)
{
	(void)state;
	DATAGRAM("get a\r\nget b", "get key=a +last\n" CUT_SHORT "\n");
	DATAGRAM("set a 0 0 9\r\nget b\r\n", CUT_SHORT "\n");
	DATAGRAM("set a 0 0 9 noreply\r\n", CUT_SHORT " +quiet\n");
	DATAGRAM("\x80\0\0", "binary refuse mode=9\n");
	DATAGRAM(HEADER("\0", "\2", "\0", "\2") "a", "binary refuse mode=9\n");
	DATAGRAM("lru_crawler metadump all\r\n",
		 "refuse value=CLIENT_ERROR dumps need a TCP connection\n");
}

static void the_line_limit_is_exact(void **state)
{
	(void)state;
	check_and_free(repeat("mn", " ", PARSER_MAX_LINE - 4, "\r\n"), "answer value=MN\n");
	check_and_free(
		repeat("mn", " ", PARSER_MAX_LINE - 3, "\r\nmn\r\n"),
		"refuse value=CLIENT_ERROR line too long: the limit is 16384 bytes +closes\n");
}

static void count(void *context, const struct request *request)
{
	*(size_t *)context += request->command == COMMAND_GET && request->key_len == 1;
}

/* A parser that searched the line again for each byte or key would take hours here. */
static void the_longest_multiget_may_come_a_byte_at_a_time(void **state)
{
	size_t keys = (PARSER_MAX_GET_LINE - 6) / 2, seen = 0;
	struct buffer input = repeat("gets", " k", keys, "\r\n");

	(void)state;
	assert_int_equal(input.len, PARSER_MAX_GET_LINE);
	transcript_feed(&(struct feed){input.data, input.len, 1}, count, &seen);
	assert_int_equal(seen, keys);
	buffer_free(&input);
}

static void a_longer_multiget_is_refused_and_skipped(void **state)
{
	struct buffer input = repeat("get", " key4567", PARSER_MAX_GET_LINE / 4, "\r\nmn\r\n");
	const char *expected =
		"refuse value=CLIENT_ERROR multiget too long: the limit is 4194304 bytes\n"
		"answer value=MN\n";

	(void)state;
	check(&(struct feed){input.data, input.len}, expected);
	assert_uint_in_range(check(&(struct feed){input.data, input.len, 1000}, expected), 1,
			     PARSER_MAX_GET_LINE);
	buffer_free(&input);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(retrievals),
		cmocka_unit_test(stores),
		cmocka_unit_test(a_refused_value_is_never_taken_for_commands),
		cmocka_unit_test(a_value_that_is_too_large_is_not_waited_for),
		cmocka_unit_test(meta_commands),
		cmocka_unit_test(binary_commands),
		cmocka_unit_test(nothing_follows_a_close),
		cmocka_unit_test(a_datagram_leaves_nothing_waiting),
		cmocka_unit_test(the_line_limit_is_exact),
		cmocka_unit_test(the_longest_multiget_may_come_a_byte_at_a_time),
		cmocka_unit_test(a_longer_multiget_is_refused_and_skipped),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
