/* A guess about a trace is right, or it is refused, or it comes with a warning. */
#include "tests/unit/sim/describe.h"

static void clear_headings_give_no_warning(void **state)
{
	static const char *const cases[][2] = {
		{"id,item_key,size\n1,a,5\n2,a,5\n3,b,5\n4,a,5\n",
		 "csv: id=- item_key=key size=size"},
		{"userKey,bytes\na,5\n", "csv: userKey=key bytes=size"},
		{"id,size\n7,5\n3,5\n7,5\n8,5\n", "csv: id=key size=size"},
		{"key,size\n1,5\n2,5\n3,5\n4,5\n", "csv: key=key size=size"},
		{",key,size,host\n0,a,5,x\n", "csv: 1=- key=key size=size host=-"},
		{"ts,key,size,response_time\n1,a,5,9\n",
		 "csv: ts=time key=key size=size response_time=-"},
		{"1,my_key,6,5,1,get,0\n",
		 "twitter: 1=time 2=key 3=key_size 4=size 5=- 6=op 7=ttl"},
		{"user:1:key\n{user}:2\n", "keys: line=key"},
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++)
		assert_string_equal(READING(cases[i][0]), cases[i][1]);
}

static void times_and_ttls_are_read_in_their_units(void **state)
{
	static const char *const files[] = {
		"ts,key,size,ttl\n1797750000,a,5,60\n1797750002.5,a,5,60\n",
		"timestamp_ms,key,size,ttl\n1797750000000,a,5,60\n1797750002500,a,5,60\n",
		"time,key,size,ttl\n1797750000000000000,a,5,60\n1797750002500000000,a,5,60\n",
		"time_ms,key,size,ttl_ms\n0,a,5,60000\n2500,a,5,59001\n",
		"Time (µs),key,size,TTL [minutes]\n0,a,5,1\n2500000,a,5,1\n",
		"timeNanos,key,size,ttlSeconds\n99000000000,a,5,60\n101500000000,a,5,60\n",
	};
	const char *expected = "get a 5 ttl=60 @0;get a 5 ttl=60 @2500;";

	for (size_t i = 0; i < sizeof(files) / sizeof(*files); i++)
		assert_string_equal(READ(files[i]), expected);
	assert_string_equal(READ("at,key,size,life\n0,a,5,1\n2500,a,5,1\n",
				 .columns = "time=at:ms,ttl=life:min"),
			    expected);
	assert_string_equal(
		READ("0 a 5 60\n2500 a 5 60\n", .columns = "time=1:ms,key=2,size=3,ttl=4"),
		expected);
	assert_string_equal(
		READ("at_ms,key,size,ttl\n0,a,5,60\n2500,a,5,60\n", .columns = "time=at_ms"),
		expected);
}

static void what_is_surely_misread_is_refused_with_a_cure(void **state)
{
	static const char *const cases[][3] = {
		{"id,page,size\n1,a,5\n2,a,5\n3,b,5\n4,a,5\n", "'id' numbers the rows", "key=page"},
		{"row_key,page,size\n9,a,5\n8,a,5\n7,b,5\n6,a,5\n", "'row_key' numbers",
		 "key=page"},
		{"10 a 5\n11 a 5\n", "no column for the key in '10 a 5'", "key=2,size=3"},
		{"time,key,size\n9,a,5\n8,a,5\n8,a,5\n7,a,5\n", "time runs backwards", "time=none"},
		{"time,key,size,ttl\n10:15,a,5,9\n", "the time is '10:15'", "time=none,ttl=none"},
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		assert_contains(READING(cases[i][0]), cases[i][1]);
		assert_memory_equal(READING(cases[i][0], .columns = cases[i][2]), "csv:", 4);
		assert_null(strchr(READING(cases[i][0], .columns = cases[i][2]), '!'));
	}
}

static void a_long_reversed_trace_is_refused_early(void **state)
{
	struct buffer text = {0};

	buffer_puts(&text, "time,key,size\n");
	for (int i = 1000; i; i--)
		buffer_printf(&text, "0.%04d,a,5\n", i);
	assert_contains(READ(text.data), "time runs backwards");
	assert_uint_in_range(strlen(READ(text.data)), 100, 1000);
	assert_contains(READ(text.data, .limit = 10), "time runs backwards");
	buffer_free(&text);
}

static void what_may_be_misread_is_a_warning_that_the_user_can_settle(void **state)
{
	static const char *const cases[][3] = {
		{"id,page,size\n7,a,5\n3,a,5\n", "'id' was taken for the key, but 'page'",
		 "key=id"},
		{"shard_key,item_key,size\nx,a,5\n", "but 'item_key' might be", "key=item_key"},
		{"key,size,size\na,5,6\n", "two columns are headed 'size'", "size=3"},
		{"event_time,key,size\n5,a,5\n", "'event_time' is ignored", "time=event_time"},
		{"when,key,size\n1797750000,a,5\n", "'when' is ignored", "time=none"},
		{"when,key,size\n2026-01-01 00:00:00,a,5\n", "'when' is ignored", "time=when"},
		{"time,key,size\n10:15,a,5\n", "'time' is ignored, since", "time=none"},
		{"time,key,size,expires\n1,a,5,9\n", "so nothing expires", "ttl=expires"},
		{"kind,key,size\nset,a,5\nget,a,5\n", "so every row is a get", "op=kind"},
		{"op,key,size\n2a,a,5\n", "'op' is ignored, since", "op=none"},
		{"key,size,ttl\na,5,60\n", "TTLs but no times", "ttl=none"},
		{"time,key,size,ttl\n1,a,5,1797750000\n", "looks like a date", "ttl=none"},
		{"time,key,size\n1,a,5\n2,a,5\n9,a,5\n1,a,5\n2,a,5\n", "order in 2 of 5",
		 "time=none"},
		{"time,key,size\n0,a,5\n90000000,a,5\n", "taken for seconds", "time=time:us"},
		{"ts,key,size\n0,a,5\n4,a,5\n9,a,5\n12,a,5\n20,a,5\n22,a,5\n30,a,5\n31,a,5\n38,a,5\n40,a,5\n",
		 "10 rows over 40 s", "time=ts:s"},
		{"time,key,size\n46376.25,a,5\n46376.26,a,5\n", "spreadsheet's days",
		 "time=time:d"},
		{"a|5\nb|5\n", "taken for a key, even 'a|5'", "key=1,size=2"},
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		assert_contains(READING(cases[i][0]), " !");
		assert_contains(READING(cases[i][0]), cases[i][1]);
		assert_memory_equal(READING(cases[i][0], .columns = cases[i][2]), "csv:", 4);
		assert_null(strchr(READING(cases[i][0], .columns = cases[i][2]), '!'));
	}
	assert_string_equal(READING("a|5\nb 5\n", .format = "keys"), "keys: line=key");
	assert_null(strchr(READING("key,size,ttl\na,5,60\n", .rate = 10), '!'));
	assert_contains(READING("key,size\na,1\nb,x\n", .skip_bad_lines = true),
			"!50.0% of the lines");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(clear_headings_give_no_warning),
		cmocka_unit_test(times_and_ttls_are_read_in_their_units),
		cmocka_unit_test(what_is_surely_misread_is_refused_with_a_cure),
		cmocka_unit_test(a_long_reversed_trace_is_refused_early),
		cmocka_unit_test(what_may_be_misread_is_a_warning_that_the_user_can_settle),
	};

	return cmocka_run_group_tests(tests, set_up, tear_down);
}
