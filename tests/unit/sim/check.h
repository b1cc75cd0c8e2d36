/* cmocka, and the assertions that these tests add to it. */
#pragma once

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#define assert_near(value, expected, tolerance)                                        \
	do {                                                                           \
		double got = (value);                                                  \
		if (!(fabs(got - (expected)) <= (tolerance)))                          \
			fail_msg("%s is %g, not %g", #value, got, (double)(expected)); \
	} while (0)

#define assert_contains(text, part)                                  \
	do {                                                         \
		if (!strstr(text, part))                             \
			fail_msg("'%s' is not in '%s'", part, text); \
	} while (0)
