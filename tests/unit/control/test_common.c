#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "control/common/escape.h"
#include "control/common/quantity.h"
#include "control/common/suggest.h"

#define COUNT(array) (sizeof(array) / sizeof(*(array)))

static void sizes_read_as_people_mean_them(void **state)
{
	static const struct {
		const char *text;
		uint64_t bytes;
	} cases[] = {
		{"2G", 2ULL << 30},    {"2 GiB", 2ULL << 30},
		{"2048m", 2ULL << 30}, {"2gb", 2ULL << 30},
		{"2Gi", 2ULL << 30},   {"1.5k", 1536},
		{".5M", 512 << 10},    {"0", 0},
		{"010", 10},	       {"7 bytes", 7},
		{"1T", 1ULL << 40},
	};
	struct error error;
	uint64_t bytes;

	(void)state;
	for (size_t i = 0; i < COUNT(cases); i++) {
		assert_true(quantity_parse_size(cases[i].text, 1, &bytes, &error));
		assert_int_equal(bytes, cases[i].bytes);
	}
	assert_true(quantity_parse_size("64", 1 << 20, &bytes, &error));
	assert_int_equal(bytes, 64 << 20);
	assert_true(quantity_parse_size("64B", 1 << 20, &bytes, &error));
	assert_int_equal(bytes, 64);
}

static void doubtful_sizes_are_refused(void **state)
{
	static const char *const cases[] = {
		"",	"M",	".",	 "-1",		 "1e3",
		"0x10", "1,5G", "1,024", "1.024",	 "1 024",
		"2GG",	"nan",	"1G 1M", "99999999999T", "18446744073709551617",
	};
	struct error error;
	uint64_t bytes;

	(void)state;
	for (size_t i = 0; i < COUNT(cases); i++)
		if (quantity_parse_size(cases[i], 1, &bytes, &error))
			fail_msg("'%s' was read as a size", cases[i]);
}

static void written_quantities_read_back(void **state)
{
	char text[QUANTITY_TEXT_SIZE];
	uint64_t value = 1, again;
	struct error error;

	(void)state;
	for (unsigned i = 0; i < 2000; i++) {
		value = value * 6364136223846793005 + 1442695040888963407;

		uint64_t amount = value >> 44 << i % 40;

		assert_true(quantity_parse_size(quantity_format_size(amount, text), 1 << 20, &again,
						&error));
		assert_int_equal(again, amount);
		assert_true(quantity_parse_duration(quantity_format_duration(amount, text), &again,
						    &error));
		assert_int_equal(again, amount);
	}
	assert_string_equal(quantity_format_size(64 << 20, text), "64M");
	assert_string_equal(quantity_format_duration(600000, text), "10min");
	assert_string_equal(quantity_format_real(0.1, text), "0.1");
}

static void counts_keep_to_their_range(void **state)
{
	static const char *const bad[] = {"",	"0",   "11", "-1",
					  " 1", "1.0", "1x", "18446744073709551617"};
	struct error error;
	uint64_t count;

	(void)state;
	for (size_t i = 0; i < COUNT(bad); i++)
		assert_false(quantity_parse_count(bad[i], 1, 10, &count, &error));
	assert_true(quantity_parse_count("010", 1, 10, &count, &error));
	assert_int_equal(count, 10);
}

static void the_nearest_word_is_suggested(void **state)
{
	static const char *const words[] = {"stats", "shards", "memory-limit", "classes", NULL};

	(void)state;
	assert_string_equal(suggest_nearest("stast", words), "stats");
	assert_string_equal(suggest_nearest("SHARD", words), "shards");
	assert_string_equal(suggest_nearest("mem", words), "memory-limit");
	assert_null(suggest_nearest("zebra", words));
	assert_null(suggest_nearest("", words));
}

static void unsafe_bytes_are_escaped(void **state)
{
	char out[128];

	(void)state;
	assert_string_equal(escape_text("caf\xc3\xa9\n\x1b[m", out), "caf\xc3\xa9\\x0a\\x1b[m");
	assert_string_equal(escape_text("\xc2\x9b \xed\xa0\x80 \xc3", out),
			    "\\xc2\\x9b \\xed\\xa0\\x80 \\xc3");
	assert_string_equal(escape_key("a\\\0\xd1", 4, out), "a\\x5c\\x00\\xd1");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(sizes_read_as_people_mean_them),
		cmocka_unit_test(doubtful_sizes_are_refused),
		cmocka_unit_test(written_quantities_read_back),
		cmocka_unit_test(counts_keep_to_their_range),
		cmocka_unit_test(the_nearest_word_is_suggested),
		cmocka_unit_test(unsafe_bytes_are_escaped),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
