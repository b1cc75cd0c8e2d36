#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#include <cmocka.h>

#include "dataplane/net/guard.h"

enum {
	PORT = 11211,
	SECOND = 1000000000
};

struct fixture {
	struct udp_guard guard;
	struct source_debts debts;
	struct net_counters counters;
};

static struct address address(const char *text)
{
	struct address parsed;
	struct error error;

	assert_true(address_parse(&parsed, text, &error));
	return parsed;
}

static int set_up(void **state)
{
	struct own_subnets own = {{address("192.0.2.1/25"), address("2001:db8::1/64")}, 2};
	struct fixture *fixture = calloc(1, sizeof(*fixture));

	*state = fixture;
	if (fixture)
		guard_init(&fixture->guard, &own, &fixture->debts, 1 << 20,
			   &(struct udp_policy){0});
	return !fixture;
}

static int tear_down(void **state)
{
	free(*state);
	return 0;
}

static bool admits(struct fixture *fixture, const char *text)
{
	struct address source = address(text);

	return guard_admit(&fixture->guard, &source, 40000, PORT, &fixture->counters);
}

static void the_default_is_loopback_and_the_own_subnets(void **state)
{
	struct fixture *fixture = *state;

	assert_true(admits(fixture, "127.0.0.9") && admits(fixture, "::1"));
	assert_true(admits(fixture, "192.0.2.126") && admits(fixture, "2001:db8::99"));
	assert_false(admits(fixture, "192.0.2.128") || admits(fixture, "2001:db8:1::1"));
	assert_int_equal(fixture->counters.drop_not_allowed, 2);
}

static void a_new_list_applies_to_the_last_client_too(void **state)
{
	struct fixture *fixture = *state;
	struct udp_policy policy = {{address("198.51.100.0/24")}, 1};

	assert_true(admits(fixture, "192.0.2.2"));
	guard_set_policy(&fixture->guard, &policy);
	assert_false(admits(fixture, "192.0.2.2"));
	assert_true(admits(fixture, "198.51.100.7"));
}

static void no_list_lets_a_group_or_the_own_port_in(void **state)
{
	struct fixture *fixture = *state;
	struct udp_policy policy = {{address("0.0.0.0/0"), address("::/0")}, 2};
	const char *groups[] = {"192.0.2.127", "255.255.255.255", "224.0.0.1", "0.0.0.0",
				"ff02::1"};
	struct address client = address("192.0.2.2");

	guard_set_policy(&fixture->guard, &policy);
	for (unsigned i = 0; i < 5; i++)
		assert_false(admits(fixture, groups[i]));
	assert_true(admits(fixture, "192.0.2.2"));
	assert_false(guard_admit(&fixture->guard, &client, PORT, PORT, &fixture->counters));
	assert_int_equal(fixture->counters.drop_bad_source, 6);
}

static void a_source_gets_its_rate_and_others_keep_theirs(void **state)
{
	struct udp_guard *guard = &((struct fixture *)*state)->guard;
	struct address greedy = address("192.0.2.2"), other = address("192.0.2.3");
	uint64_t now = SECOND, sent = 0;

	guard_set_policy(guard, &(struct udp_policy){.source_rate = 100000});
	for (; now < 11ULL * SECOND; now += SECOND / 1000)
		sent += guard_charge(guard, &greedy, 1000, now) ? 1000 : 0;
	assert_uint_in_range(sent, 1099000, 1101000); /* ten seconds' worth, and one ahead */
	assert_true(guard_charge(guard, &other, 1 << 20, now));
	assert_false(guard_charge(guard, &other, 1, now));
	guard_set_policy(guard, &(struct udp_policy){.source_rate = 100000});
	assert_false(guard_charge(guard, &other, 1, now));
	guard_set_policy(guard, &(struct udp_policy){.source_rate = 100000000});
	assert_true(guard_charge(guard, &other, 1, now));
}

static void bad_addresses_are_refused(void **state)
{
	const char *texts[] = {"",	     "1.2.3",	"1.2.3.4/", "1.2.3.4/33",
			       "1.2.3.4/-1", "::1/129", "a/8"};
	struct address parsed;
	struct error error;

	(void)state;
	for (unsigned i = 0; i < sizeof(texts) / sizeof(*texts); i++)
		assert_false(address_parse(&parsed, texts[i], &error));
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(the_default_is_loopback_and_the_own_subnets),
		TEST(a_new_list_applies_to_the_last_client_too),
		TEST(no_list_lets_a_group_or_the_own_port_in),
		TEST(a_source_gets_its_rate_and_others_keep_theirs),
		cmocka_unit_test(bad_addresses_are_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
