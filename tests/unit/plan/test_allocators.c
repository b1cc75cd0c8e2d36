/* Planner and cache together, on small workloads whose best outcome is known. */
#include "tests/unit/alloc/unit.h"

enum {
	MEMORY = 4 << 20,
	REQUESTS = 120000,
};

struct player {
	struct rig rig;
	uint64_t random;
	uint32_t time;
};

/* Makes one request, and returns whether it hit. */
typedef bool workload(struct player *player);

static void start(struct player *player, struct alloc_policy policy)
{
	*player = (struct player){.random = 1};
	rig_open(&player->rig, (struct cache_config){.memory = MEMORY, .policy = policy});
}

static double play(struct player *player, workload *request, unsigned count)
{
	unsigned hits = 0;

	for (unsigned i = 0; i < count; i++, player->time++)
		hits += request(player);
	return (double)hits / count;
}

static double settled_hit_ratio(struct alloc_policy policy, workload *request)
{
	struct player player;

	start(&player, policy);
	play(&player, request, REQUESTS);

	double ratio = play(&player, request, REQUESTS / 2);

	rig_close(&player.rig);
	return ratio;
}

static bool larger_items(struct player *player)
{
	return rig_use(&player->rig, "new", rig_random(&player->random) % 2500, 1000);
}

TEST(memory_leaves_a_size_that_is_no_longer_read)
{
	for (unsigned i = 0; i < (ALLOCATOR_STATIC + 1) * (EVICTION_MIDPOINT + 1); i++) {
		struct alloc_policy policy = {.allocator = i / 3, .eviction = i % 3};
		struct player player;

		start(&player, policy);
		rig_fill(&player.rig, "old", 12000, 400);
		play(&player, larger_items, REQUESTS / 2);

		double ratio = play(&player, larger_items, 5000);

		assert_uint_in_range(100 * ratio, policy.allocator == ALLOCATOR_STATIC ? 0 : 95,
				     policy.allocator == ALLOCATOR_STATIC ? 30 : 100);
		rig_close(&player.rig);
	}
}

TEST(policies_switch_while_running_and_lose_no_item)
{
	struct player player;
	struct planner_move moves[PLANNER_MOVES_KEPT];

	start(&player, (struct alloc_policy){.allocator = ALLOCATOR_STATIC});
	rig_fill(&player.rig, "old", 12000, 400);
	assert_true(play(&player, larger_items, 20000) < 0.5);
	player.rig.config.cache.policy = (struct alloc_policy){.no_automove = true};
	rig_configure(&player.rig);
	assert_true(play(&player, larger_items, 20000) < 0.5);
	player.rig.config.cache.policy = (struct alloc_policy){0};
	rig_configure(&player.rig);
	play(&player, larger_items, REQUESTS);

	const struct planner_move *move =
		moves + planner_moves(player.rig.planner, moves, PLANNER_MOVES_KEPT);

	while (move > moves && !move[-1].bytes)
		move--;
	assert_true(move-- > moves && strcmp(move->from, move->to) && strlen(move->reason) > 20);

	uint32_t held = rig_count_hits(&player.rig, "new", 2500);

	assert_true(held > 2300);
	for (unsigned i = 1; i < 12; i++) {
		player.rig.config.cache.policy =
			(struct alloc_policy){.allocator = i % 4, .eviction = i % 3};
		rig_configure(&player.rig);
		assert_int_equal(rig_count_hits(&player.rig, "new", 2500), held);
	}
	rig_close(&player.rig);
}

/* About 6,400 of these fit. */
static bool long_scan(struct player *player)
{
	return rig_use(&player->rig, "k", player->time % 10000, 500);
}

TEST(a_scan_that_does_not_fit_is_kept_in_part)
{
	struct alloc_policy plain = {.allocator = ALLOCATOR_STATIC, .eviction = EVICTION_LRU};

	assert_true(settled_hit_ratio(plain, long_scan) < 0.01);
	for (unsigned eviction = 0; eviction <= EVICTION_MIDPOINT; eviction++)
		assert_true(settled_hit_ratio((struct alloc_policy){.eviction = eviction},
					      long_scan) > 0.52);
}

/* The first scan fits, and the second, in the same class, is a cliff beyond it. */
static bool two_scans(struct player *player)
{
	uint32_t turn = player->time / 4;

	if (player->time % 4 == 3)
		return rig_use(&player->rig, "slow", turn % 7000, 500);
	return rig_use(&player->rig, "fast", (player->time - turn) % 2500, 500);
}

TEST(a_second_cliff_is_scaled_without_losing_the_first)
{
	assert_true(settled_hit_ratio((struct alloc_policy){.eviction = EVICTION_LRU}, two_scans) >
		    0.82);
}

TEST(the_default_does_as_well_on_two_scans_as_s3fifo_alone)
{
	assert_true(
		settled_hit_ratio((struct alloc_policy){0}, two_scans) >
		settled_hit_ratio((struct alloc_policy){.allocator = ALLOCATOR_STATIC}, two_scans) -
			0.005);
}

/* Eight scans, whose reuse distances run from about the memory to half again as much. */
static bool soft_cliff(struct player *player)
{
	uint32_t scan = player->time % 8;

	return rig_use(&player->rig, "k", scan << 16 | player->time / 8 % (850 + 150 * scan), 500);
}

static bool one_size(struct player *player)
{
	return rig_use(&player->rig, "k", rig_zipf(&player->random, 50000), 500);
}

TEST(cliffhanger_scales_a_cliff_and_leaves_a_hill_alone)
{
	struct alloc_policy scaled = {.allocator = ALLOCATOR_CLIFFHANGER, .eviction = EVICTION_LRU};
	struct alloc_policy plain = scaled;

	plain.no_cliff_scaling = true;

	double without = settled_hit_ratio(plain, soft_cliff);
	double by_curve =
		settled_hit_ratio((struct alloc_policy){.eviction = EVICTION_LRU}, soft_cliff);

	assert_true(by_curve > without + 0.1);
	assert_true(settled_hit_ratio(scaled, soft_cliff) > (without + by_curve) / 2);
	assert_true(1 - settled_hit_ratio(scaled, one_size) <
		    1.03 * (1 - settled_hit_ratio(plain, one_size)));
}

/* Each key is read twice, with most of a cache's worth of other keys between. */
static bool read_twice(struct player *player)
{
	uint32_t number = player->time / 2;

	return rig_use(&player->rig, "k", player->time % 2 ? number - 2500 : number, 500);
}

TEST(s3fifo_gives_way_to_lru_where_only_recency_counts)
{
	assert_true(settled_hit_ratio((struct alloc_policy){.allocator = ALLOCATOR_STATIC},
				      read_twice) < 0.4);
	assert_true(settled_hit_ratio((struct alloc_policy){0}, read_twice) > 0.49);
}

static bool mixed_sizes(struct player *player)
{
	uint32_t number = rig_zipf(&player->random, 50000);

	return rig_use(&player->rig, "k", number, 50U << number % 5);
}

/* The moves of one run vary from none to an eighth of the pages, so several are summed. */
TEST(a_steady_smooth_workload_is_left_alone)
{
	struct alloc_policy plain = {.allocator = ALLOCATOR_STATIC, .eviction = EVICTION_LRU};
	double plain_ratio = settled_hit_ratio(plain, mixed_sizes);
	uint64_t moved = 0, pages = 0;

	for (uint64_t seed = 1; seed <= 4; seed++) {
		struct player player;

		start(&player, (struct alloc_policy){0});
		player.random = seed;
		play(&player, mixed_sizes, 3 * REQUESTS);

		const struct store *store = player.rig.store;
		uint64_t before = rig_totals(&player.rig).slabs_moved;

		assert_true(play(&player, mixed_sizes, 3 * REQUESTS) > plain_ratio + 0.03);
		moved += rig_totals(&player.rig).slabs_moved - before;
		pages += store->arena.held;
		for (unsigned share = 0; share < store_share_count(store); share++)
			assert_false(store->tables->shares[share].moves_on_hit);
		rig_close(&player.rig);
	}
	assert_uint_in_range(moved, 0, pages / 10 - 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(memory_leaves_a_size_that_is_no_longer_read),
		cmocka_unit_test(policies_switch_while_running_and_lose_no_item),
		cmocka_unit_test(a_scan_that_does_not_fit_is_kept_in_part),
		cmocka_unit_test(a_second_cliff_is_scaled_without_losing_the_first),
		cmocka_unit_test(the_default_does_as_well_on_two_scans_as_s3fifo_alone),
		cmocka_unit_test(cliffhanger_scales_a_cliff_and_leaves_a_hill_alone),
		cmocka_unit_test(s3fifo_gives_way_to_lru_where_only_recency_counts),
		cmocka_unit_test(a_steady_smooth_workload_is_left_alone),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
