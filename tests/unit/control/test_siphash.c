#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "control/record/siphash.h"

/* The bytes 0 to 7 under the key of bytes 0 to 15, as `openssl mac SIPHASH` hashes them. */
static void it_agrees_with_openssl(void **state)
{
	const uint64_t key[2] = {0x0706050403020100, 0x0f0e0d0c0b0a0908};

	(void)state;
	assert_int_equal(siphash_word(key, 0x0706050403020100), 0x93f5f5799a932462);
}

int main(void)
{
	const struct CMUnitTest tests[] = {cmocka_unit_test(it_agrees_with_openssl)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
