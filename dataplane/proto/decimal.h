/* Decimal numbers as memcached reads and writes them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
	DECIMAL_MAX_LEN = 20
};

/* White space may come first, then a sign. After the digits, white space or a zero ends it. */
bool decimal_parse_unsigned(const char *text, size_t len, uint64_t *value);
bool decimal_parse_signed(const char *text, size_t len, int64_t *value);

char *decimal_put_long(char *at, uint64_t value);

/* Returns the end of what it wrote. */
static inline char *decimal_put(char *at, uint64_t value)
{
	if (value < 10) {
		at[0] = (char)('0' + value);
		return at + 1;
	}
	if (value < 100) {
		at[0] = (char)('0' + (unsigned)value / 10);
		at[1] = (char)('0' + (unsigned)value % 10);
		return at + 2;
	}
	return decimal_put_long(at, value);
}
