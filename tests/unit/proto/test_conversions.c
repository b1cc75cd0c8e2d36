/* Numbers, words and times. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "dataplane/exec/expiry.h"
#include "dataplane/proto/decimal.h"
#include "dataplane/proto/scan.h"

static void decimals_match_printf_around_every_power_of_ten(void **state)
{
	uint64_t power = 1;

	(void)state;
	for (unsigned digits = 0; digits < DECIMAL_MAX_LEN; digits++, power *= 10) {
		const uint64_t values[] = {power - 1, power, power + 1, UINT64_MAX - digits};

		for (unsigned i = 0; i < 4; i++) {
			char ours[DECIMAL_MAX_LEN + 1], theirs[DECIMAL_MAX_LEN + 1];
			uint64_t back = 0;

			*decimal_put(ours, values[i]) = 0;
			snprintf(theirs, sizeof(theirs), "%" PRIu64, values[i]);
			assert_string_equal(ours, theirs);
			assert_true(decimal_parse_unsigned(ours, strlen(ours), &back));
			assert_int_equal(back, values[i]);
		}
	}
}

static void bad_decimals_are_refused(void **state)
{
	static const char *const bad[] = {"",	" ",   "-",   "+",
					  "1x", "0x1", "--1", "18446744073709551616"};
	uint64_t value;
	int64_t number;

	(void)state;
	for (size_t i = 0; i < sizeof(bad) / sizeof(*bad); i++) {
		assert_false(decimal_parse_unsigned(bad[i], strlen(bad[i]), &value));
		assert_false(decimal_parse_signed(bad[i], strlen(bad[i]), &number));
	}
	assert_false(decimal_parse_unsigned("-1", 2, &value));
	assert_false(decimal_parse_signed("9223372036854775808", 19, &number));
	assert_true(decimal_parse_signed("-9223372036854775808", 20, &number));
	assert_true(number == INT64_MIN);
}

static void a_word_ends_at_a_space_a_line_feed_or_its_length(void **state)
{
	char text[64];

	(void)state;
	for (unsigned byte = 0; byte < 256; byte++) {
		for (size_t at = 0; at < 40; at++) {
			memset(text, '!', sizeof(text));
			text[at] = (char)byte;
			assert_int_equal(scan_word(text, 35),
					 at < 35 && (byte == ' ' || byte == '\n') ? at : 35);
		}
	}
}

static void a_relative_expiry_lasts_its_whole_time_and_counts_down(void **state)
{
	const uint32_t now = 1000, second = CACHE_TICKS_PER_SECOND;
	uint32_t expires = expiry_tick(2, now);

	(void)state;
	/* The store may have come at the very end of its tick. */
	assert_int_equal(expires - (now + 1), 2 * second);
	assert_int_equal(expiry_ttl(expires, now), 2);
	assert_int_equal(expiry_ttl(expires, now + second - 1), 2);
	assert_int_equal(expiry_ttl(expires, now + second), 1);
	assert_int_equal(expiry_ttl(expires, expires - 1), 1);
	assert_int_equal(expiry_ttl(expires, expires), 0);
	assert_int_equal(expiry_ttl(expiry_tick(0, now), now), -1);
	assert_int_equal(expiry_ttl(expiry_tick(EXPIRY_MAX_RELATIVE, now), now),
			 EXPIRY_MAX_RELATIVE);
}

static void an_absolute_expiry_is_never_late(void **state)
{
	const uint32_t now = 1000;
	time_t before = time(NULL);
	uint32_t expires = expiry_tick(before + 100, now);
	int64_t back = expiry_to_unix(expires, now);
	time_t passed = time(NULL) - before + 2;

	(void)state;
	assert_uint_in_range(expires - now, (100 - passed) * CACHE_TICKS_PER_SECOND,
			     100 * CACHE_TICKS_PER_SECOND);
	assert_uint_in_range(back, before + 100, before + 100 + passed);
	assert_int_equal(expiry_tick(EXPIRY_PAST, now), now);
	assert_int_equal(expiry_tick(UINT32_MAX, UINT32_MAX - 8), UINT32_MAX);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(decimals_match_printf_around_every_power_of_ten),
		cmocka_unit_test(bad_decimals_are_refused),
		cmocka_unit_test(a_word_ends_at_a_space_a_line_feed_or_its_length),
		cmocka_unit_test(a_relative_expiry_lasts_its_whole_time_and_counts_down),
		cmocka_unit_test(an_absolute_expiry_is_never_late),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
