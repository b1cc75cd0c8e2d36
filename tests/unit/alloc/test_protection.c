/* What docs/allocation.md promises a new item. */
#include "tests/unit/alloc/unit.h"

enum {
	MEMORY = 4 << 20,
	HOT_KEYS = 40000, /* of 300 bytes: over three times the memory */
	POLICIES = ALLOCATOR_STATIC * (EVICTION_MIDPOINT + 1),
};

/* A full cache whose every page earns hits. */
struct site {
	struct rig rig;
	uint64_t random;
};

static void look_aside(struct site *site, unsigned requests)
{
	while (requests--)
		rig_use(&site->rig, "app:hot", rig_zipf(&site->random, HOT_KEYS), 300);
}

static void open_site(struct site *site, unsigned policy, double protect_new, uint64_t limit)
{
	site->random = 1;
	rig_open(&site->rig, (struct cache_config){.memory = limit ? 3 * MEMORY : MEMORY,
						   .policy = {.allocator = policy / 3,
							      .eviction = policy % 3,
							      .protect_new = protect_new}});
	if (limit)
		rig_add_tenant(&site->rig, "app:", 0, limit);
	look_aside(site, 60000);
	assert_true(rig_totals(&site->rig).evictions > 0);
}

/*
 * Writes that nobody reads, among the hot traffic, for twice the memory. Returns how many went
 * before `part` of the memory had been written after them.
 */
static uint32_t early_losses(struct site *site, uint32_t size, double part)
{
	uint32_t charge = (size + 40) * 9 / 8 + ALLOC_INDEX_CHARGE;
	uint32_t lag = (uint32_t)(part * MEMORY / charge), lost = 0;

	for (uint32_t number = 0; number < 2 * MEMORY / charge; number++) {
		assert_int_equal(rig_set(&site->rig, "app:new", number, size, CACHE_NEVER),
				 CACHE_STORED);
		look_aside(site, 1 + size / 1000);
		lost += number >= lag && !rig_holds(&site->rig, "app:new", number - lag);
	}
	return lost;
}

TEST(a_write_of_any_size_is_kept_under_every_policy)
{
	static const uint32_t sizes[] = {20, 300, 5000, 100000};

	for (unsigned i = 0; i < POLICIES * 4; i++) {
		struct site site;

		open_site(&site, i / 4, 0, 0);
		assert_int_equal(early_losses(&site, sizes[i % 4], RIG_PROTECT_NEW), 0);
		rig_close(&site.rig);
	}
}

TEST(within_a_limit_it_is_kept_for_that_part_of_the_limit)
{
	for (unsigned policy = 0; policy < POLICIES; policy++) {
		struct site site;

		open_site(&site, policy, 0, MEMORY);
		assert_int_equal(early_losses(&site, policy % 2 ? 100 : 20000, RIG_PROTECT_NEW), 0);
		assert_true(rig_tenant(&site.rig, 1).bytes <= MEMORY);
		rig_close(&site.rig);
	}
}

TEST(the_setting_changes_live_and_what_goes_early_is_counted)
{
	struct site site;

	open_site(&site, 0, -1, 0);
	assert_true(early_losses(&site, 1000, 0.1) > 1000);
	assert_true(rig_totals(&site.rig).evicted_young > 1000);
	site.rig.config.cache.policy.protect_new = 0.5;
	rig_configure(&site.rig);
	assert_int_equal(early_losses(&site, 2000, 0.5), 0);
	rig_close(&site.rig);
}

/* An application that looks for a session before it makes one seems to be filling. */
TEST(a_few_fills_of_a_size_outlast_a_flood_of_another)
{
	for (unsigned policy = 0; policy < POLICIES; policy++) {
		struct site site;

		open_site(&site, policy, 0, 0);
		for (uint32_t number = 0; number < 500; number++)
			assert_false(rig_use(&site.rig, "session", number, 100));
		for (uint32_t number = 0; number < MEMORY * 3 / 4 / 2300; number++)
			rig_use(&site.rig, "flood", number, 2000);
		assert_int_equal(rig_count_hits(&site.rig, "session", 500), 500);
		rig_close(&site.rig);
	}
}

TEST(a_flood_of_writes_takes_little_more_than_its_part)
{
	struct site site;

	open_site(&site, 0, 0, 0);

	unsigned flood = rig_add_tenant(&site.rig, "app:new", 0, 0);

	early_losses(&site, 1000, 0);
	early_losses(&site, 1000, 0);
	assert_uint_in_range(rig_tenant(&site.rig, flood).bytes, MEMORY * 19 / 100,
			     MEMORY * 28 / 100);
	rig_close(&site.rig);
}

enum churn {
	OVERWRITE,
	DELETE,
	EXPIRE,
	CHURNS,
};

/* Batches from one key to a tenth of the memory, for five times the memory in all. */
TEST(writes_that_are_replaced_or_gone_use_up_nothing)
{
	for (unsigned i = 0; i < CHURNS * 3; i++) {
		uint32_t batch = (uint32_t[]){1, 40, 100}[i / CHURNS];
		struct site site;
		struct rig *rig = &site.rig;

		open_site(&site, 0, 0, 0);
		rig_fill(rig, "lock", 300, 300);
		for (uint32_t number = 0; number < 5000; number++) {
			rig_set(rig, "busy", number % batch, 4000,
				i % CHURNS == EXPIRE ? rig->now + 1 : CACHE_NEVER);
			look_aside(&site, 2);
			if ((number + 1) % batch)
				continue;
			for (uint32_t old = 0; old < batch && i % CHURNS == DELETE; old++) {
				struct cache_key key = rig_key(rig, "busy", old);

				alloc_delete(rig->alloc, &key);
			}
			rig_wait(rig, 1);
			rig_settle(rig);
		}
		assert_int_equal(rig_count_hits(rig, "lock", 300), 300);
		rig_close(rig);
	}
}

/* Of 200 keys that are each read, or else used, once in 3,000 requests. */
static unsigned losses_in_use(unsigned policy, bool reads)
{
	struct site site;
	unsigned lost = 0;

	open_site(&site, policy, 0, 0);
	rig_fill(&site.rig, "used", 200, 300);
	rig_fill(&site.rig, "left", 200, 300);
	for (uint32_t turn = 0; turn < 10000; turn++) {
		struct cache_key key = rig_key(&site.rig, "used", turn % 200);
		struct cache_item item;

		if (alloc_find(site.rig.alloc, &key, &item))
			(reads ? alloc_hit : alloc_use)(site.rig.alloc, &key, &item);
		else
			lost += rig_set(&site.rig, "used", turn % 200, 300, CACHE_NEVER) ==
				CACHE_STORED;
		look_aside(&site, 15);
	}
	assert_uint_in_range(rig_count_hits(&site.rig, "left", 200), 0, 20);
	rig_close(&site.rig);
	return lost;
}

TEST(any_use_earns_what_a_read_does)
{
	assert_int_equal(losses_in_use(0, false), 0);
	for (unsigned policy = 1; policy < POLICIES; policy++)
		assert_int_equal(losses_in_use(policy, false), losses_in_use(policy, true));
}

TEST(a_value_grows_through_every_class_by_appends)
{
	for (unsigned policy = 0; policy < POLICIES; policy++) {
		struct cache_item item = {0};
		struct site site;

		open_site(&site, policy, 0, 0);
		rig_set(&site.rig, "log", 0, 0, CACHE_NEVER);
		while (item.value_len < 500000) {
			struct cache_key key = rig_key(&site.rig, "log", 0);
			struct cache_write write = {.value = rig_value(0) + item.value_len,
						    .value_len = item.value_len / 16 + 1,
						    .mode = CACHE_APPEND};

			assert_int_equal(cache_store(site.rig.cache, &key, &write, &item),
					 CACHE_STORED);
			look_aside(&site, 300);
		}
		assert_true(rig_get(&site.rig, "log", 0));
		rig_close(&site.rig);
	}
}

TEST(a_reserve_comes_before_the_promise)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){.memory = MEMORY, .policy.protect_new = 0.5});

	unsigned quiet = rig_add_tenant(&rig, "quiet", MEMORY * 3 / 4, 0);

	rig_fill(&rig, "quiet", 2600, 1000);
	rig_fill(&rig, "loud", 20000, 300);
	assert_int_equal(rig_tenant(&rig, quiet).evictions, 0);
	assert_true(rig_tenant(&rig, 0).evicted_young > 10000);
	rig_close(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_write_of_any_size_is_kept_under_every_policy),
		cmocka_unit_test(within_a_limit_it_is_kept_for_that_part_of_the_limit),
		cmocka_unit_test(the_setting_changes_live_and_what_goes_early_is_counted),
		cmocka_unit_test(a_few_fills_of_a_size_outlast_a_flood_of_another),
		cmocka_unit_test(a_flood_of_writes_takes_little_more_than_its_part),
		cmocka_unit_test(writes_that_are_replaced_or_gone_use_up_nothing),
		cmocka_unit_test(any_use_earns_what_a_read_does),
		cmocka_unit_test(a_value_grows_through_every_class_by_appends),
		cmocka_unit_test(a_reserve_comes_before_the_promise),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
