/* An item's header keeps only the low bits of its CAS and of its last use. */
#include "tests/unit/alloc/unit.h"

enum {
	KEYS = 300,
	DAY = 86400 * CACHE_TICKS_PER_SECOND,
};

static struct cache_item find(struct rig *rig, const char *prefix, uint32_t number)
{
	struct cache_key key = rig_key(rig, prefix, number);
	struct cache_item item;

	assert_true(alloc_find(rig->alloc, &key, &item));
	return item;
}

/* As if the shard had made so many stores to other keys, with its upkeep in between. */
static void skip_stores(struct rig *rig, uint64_t count)
{
	for (; count; count -= MIN(count, STORE_REFRESH_STORES / 4)) {
		rig->store->cas += MIN(count, STORE_REFRESH_STORES / 4);
		rig_settle(rig);
	}
}

TEST(cas_values_keep_rising_where_their_low_bits_wrap)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	skip_stores(&rig, (1ULL << ITEM_CAS_BITS) - KEYS / 2);
	rig_fill(&rig, "k", KEYS, 10);
	for (uint32_t number = 0; number < KEYS; number++)
		assert_int_equal(find(&rig, "k", number).cas,
				 (1ULL << ITEM_CAS_BITS) - KEYS / 2 + 1 + number);
	cache_flush(rig.cache, rig.now);
	rig_fill(&rig, "after", KEYS, 10);
	assert_int_equal(rig_count_hits(&rig, "k", KEYS), 0);
	assert_int_equal(rig_count_hits(&rig, "after", KEYS), KEYS);
	rig_close(&rig);
}

/* A client that kept a CAS so long finds that it no longer matches. It never matches another. */
TEST(an_item_that_outlives_the_low_bits_gets_a_cas_that_is_new)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	rig_fill(&rig, "k", KEYS, 10);

	uint64_t cas = find(&rig, "k", 0).cas;
	unsigned renewals = 0;

	for (unsigned step = 0; step < 64; step++) {
		uint64_t last = rig.store->cas;

		skip_stores(&rig, STORE_REFRESH_STORES / 4);

		uint64_t now = find(&rig, "k", 0).cas;

		assert_true(now == cas || (now > last && now <= rig.store->cas));
		assert_true(now == cas || last - cas >= STORE_REFRESH_STORES);
		renewals += now != cas;
		cas = now;
	}
	assert_uint_in_range(renewals, 4, 8);
	cache_flush(rig.cache, rig.now);
	assert_int_equal(rig_count_hits(&rig, "k", KEYS), 0);
	rig_close(&rig);
}

TEST(an_item_that_lies_unused_for_years_stays_old_and_expires_on_time)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	rig_fill(&rig, "k", KEYS, 10);
	rig_set(&rig, "expiring", 0, 10, rig.now + 1000U * DAY);
	for (uint32_t day = 1; day <= 1200; day++) {
		rig_wait(&rig, DAY);
		rig_settle(&rig);
		assert_uint_in_range(find(&rig, "k", 0).idle * CACHE_TICKS_PER_SECOND / DAY,
				     MIN(day, 365), day);
		assert_int_equal(rig_holds(&rig, "expiring", 0), day < 1000);
	}
	assert_true(rig_get(&rig, "k", 0));
	assert_int_equal(find(&rig, "k", 0).idle, 0);
	rig_close(&rig);
}

TEST(nothing_outlives_its_expiry_when_the_clock_starts_again)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	rig_wait(&rig, UINT32_MAX - 100);
	rig_settle(&rig);
	rig_set(&rig, "old", 0, 10, rig.now + 50);
	rig_wait(&rig, 200);
	assert_false(rig_get(&rig, "old", 0));
	rig_set(&rig, "new", 0, 10, rig.now + 50);
	rig_settle(&rig);
	assert_true(rig_get(&rig, "new", 0));
	rig_wait(&rig, 50);
	assert_false(rig_get(&rig, "new", 0));
	rig_close(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(cas_values_keep_rising_where_their_low_bits_wrap),
		cmocka_unit_test(an_item_that_outlives_the_low_bits_gets_a_cas_that_is_new),
		cmocka_unit_test(an_item_that_lies_unused_for_years_stays_old_and_expires_on_time),
		cmocka_unit_test(nothing_outlives_its_expiry_when_the_clock_starts_again),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
