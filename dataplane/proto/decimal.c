#include "dataplane/proto/decimal.h"

static bool is_blank(char c)
{
	return c == ' ' || (c >= '\t' && c <= '\r');
}

static bool parse(const char *text, size_t len, uint64_t *magnitude, bool *negative)
{
	const char *end = text + len;
	uint64_t value = 0;

	while (text < end && is_blank(*text))
		text++;
	*negative = text < end && *text == '-';
	if (text < end && (*text == '-' || *text == '+'))
		text++;

	const char *digits = text;

	for (; text < end && *text >= '0' && *text <= '9'; text++) {
		if (__builtin_mul_overflow(value, 10, &value) ||
		    __builtin_add_overflow(value, *text - '0', &value))
			return false;
	}
	*magnitude = value;
	return text > digits && (text == end || !*text || is_blank(*text));
}

bool decimal_parse_unsigned(const char *text, size_t len, uint64_t *value)
{
	bool negative;

	return parse(text, len, value, &negative) && !(negative && *value);
}

bool decimal_parse_signed(const char *text, size_t len, int64_t *value)
{
	uint64_t magnitude;
	bool negative;

	if (!parse(text, len, &magnitude, &negative) || magnitude > (uint64_t)INT64_MAX + negative)
		return false;
	*value = (int64_t)(negative ? 0 - magnitude : magnitude);
	return true;
}

char *decimal_put_long(char *at, uint64_t value)
{
	unsigned len = 1;

	for (uint64_t bound = 10; len < DECIMAL_MAX_LEN && value >= bound; bound *= 10)
		len++;
	for (unsigned i = len; i; value /= 10)
		at[--i] = (char)('0' + value % 10);
	return at + len;
}
