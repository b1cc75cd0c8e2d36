/* Classes, pages and expiry: what a cache does with its memory, whatever the plan. */
#include <sys/mman.h>
#include <unistd.h>

#include "tests/unit/alloc/unit.h"

static void check_classes(const struct classes_config *config)
{
	struct classes classes;

	classes_init(&classes, config);
	assert_uint_in_range(classes.count, classes.plain + 1, ALLOC_MAX_CLASSES);
	assert_true(classes.size[classes.count - 1] >=
		    item_lead(CACHE_MAX_KEY, true) + config->max_value);
	for (unsigned i = 0; i < classes.count; i++) {
		uint32_t smallest = i ? classes.size[i - 1] + 1 : 1;

		assert_true(smallest <= classes.size[i]);
		assert_int_equal(classes_find(&classes, smallest), i);
		assert_int_equal(classes_find(&classes, classes.size[i]), i);
		assert_int_equal(classes_chunk_size(&classes, i) % CLASSES_GRAIN, 0);
		assert_true(classes_chunk_size(&classes, i) << classes.chunk_bits >=
			    1U << classes.page_shift);
	}
}

TEST(every_size_has_one_class_under_any_flags)
{
	static const size_t memories[] = {CACHE_MIN_SHARD_MEMORY, 32 * MIB, 20000 * MIB,
					  CACHE_MAX_SHARD_MEMORY};
	static const double factors[] = {0, 1.001, 1.25, 100};
	static const unsigned min_items[] = {0, 1, 48, 512 << 10};
	static const size_t values[] = {1024, MIB, 1024 * MIB, 9000};

	for (unsigned i = 0; i < 1024; i++)
		check_classes(&(struct classes_config){
			memories[i % 4], memories[MAX(i % 4, i / 256)], values[i / 4 % 4],
			factors[i / 16 % 4], min_items[i / 64 % 4]});
}

/* What an item costs, index and all, over what it would in a chunk of just its size. */
TEST(rounding_wastes_about_a_twentieth_at_any_size_of_shard)
{
	for (size_t memory = 16 * MIB; memory <= CACHE_FINE_SHARD_MEMORY; memory *= 2) {
		struct classes classes;
		double sum = 0;
		unsigned count = 0;

		classes_init(&classes,
			     &(struct classes_config){memory, CACHE_FINE_SHARD_MEMORY, MIB});
		for (uint32_t size = 48; size <= 2048; size += size / 48, count++) {
			uint32_t page = 1U << classes.page_shift;
			uint32_t per_page = page / classes.size[classes_find(&classes, size)];
			double cost = ((double)page / per_page + ALLOC_INDEX_CHARGE) /
				      (size + ALLOC_INDEX_CHARGE);

			assert_true(cost < 1.15);
			sum += cost;
		}
		assert_true(sum / count < 1.055);
	}
}

TEST(the_largest_value_that_a_shard_admits_fits_when_it_is_full)
{
	for (size_t memory = CACHE_MIN_SHARD_MEMORY; memory <= 4 * MIB; memory += memory / 2) {
		uint32_t size = (uint32_t)cache_largest_value(memory);
		struct rig rig;

		rig_open(&rig, (struct cache_config){.memory = memory, .max_item = size});
		rig_fill(&rig, "small", (uint32_t)memory / 40, 8);
		rig_fill(&rig, "large", 2, size);
		assert_true(rig_get(&rig, "large", 1));
		rig_close(&rig);
	}
}

TEST(a_full_cache_stores_every_size_at_once)
{
	for (unsigned allocator = 0; allocator <= ALLOCATOR_STATIC; allocator++) {
		struct rig rig;

		rig_open(&rig,
			 (struct cache_config){.memory = 2 * MIB, .policy.allocator = allocator});
		rig_fill(&rig, "fill", 20000, 100);
		for (uint32_t size = 1; size < 2 * MIB; size += size / 8 + 1) {
			assert_int_equal(rig_set(&rig, "k", size, MIN(size, MIB), CACHE_NEVER),
					 CACHE_STORED);
			assert_true(rig_get(&rig, "k", size));
		}
		rig_close(&rig);
	}
}

TEST(a_value_that_cannot_fit_evicts_nothing)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){.memory = 2 * MIB, .max_item = 4 * MIB});
	rig_fill(&rig, "k", 1000, 100);
	assert_int_equal(rig_set(&rig, "k", 0, 3 * MIB, CACHE_NEVER), CACHE_NO_MEMORY);
	assert_false(rig_get(&rig, "k", 0));
	assert_int_equal(rig_count_hits(&rig, "k", 1000), 999);
	rig_close(&rig);
}

static struct cache_item find(struct rig *rig, uint32_t number)
{
	struct cache_key key = rig_key(rig, "k", number);
	struct cache_item item;

	assert_true(alloc_find(rig->alloc, &key, &item));
	return item;
}

static void move_half_the_pages(enum eviction eviction, uint32_t size, uint32_t hot_every)
{
	uint32_t count = (uint32_t)(3 * MIB / (size + 100));
	struct cache_summary before, after;
	struct rig rig;

	rig_open(&rig,
		 (struct cache_config){.memory = 4 * MIB,
				       .policy = {.eviction = eviction, .no_automove = true}});
	rig_fill(&rig, "k", count, size);
	for (uint32_t number = 0; number < count; number += hot_every)
		assert_true(rig_get(&rig, "k", number));

	struct cache_item first = find(&rig, 0);

	alloc_summarize(rig.alloc, &before);
	for (uint64_t i = 0; i < before.classes[first.class - 1].pages / 2; i++)
		assert_true(alloc_reassign(rig.alloc, first.class, 1));
	rig_settle(&rig);
	alloc_summarize(rig.alloc, &after);
	assert_int_equal(after.classes[0].pages, before.classes[first.class - 1].pages / 2);
	assert_int_equal(after.totals.slabs_moved, after.classes[0].pages);
	for (uint32_t number = 0; number < count; number += hot_every) {
		assert_int_equal(find(&rig, number).cas, first.cas + number);
		assert_true(rig_get(&rig, "k", number));
	}
	rig_close(&rig);
}

TEST(hot_items_survive_the_moving_of_their_pages)
{
	for (unsigned eviction = 0; eviction <= EVICTION_MIDPOINT; eviction++) {
		move_half_the_pages(eviction, 200, 100);
		move_half_the_pages(eviction, 40000, 4);
	}
}

/* A page at a time: under qemu-user, mincore answers for each of the host's smaller pages. */
static size_t resident(const struct region *region)
{
	size_t page = (size_t)sysconf(_SC_PAGESIZE), bytes = 0;
	unsigned char present[(64 << 10) / (4 << 10)];

	for (size_t at = 0; at < region->size; at += page) {
		assert_int_equal(mincore(region->base + at, page, present), 0);
		bytes += (present[0] & 1) * page;
	}
	return bytes;
}

/* Pages up to the limit are touched ahead of their use, and the last huge page may be whole. */
static void assert_within_memory(struct rig *rig)
{
	const struct arena *arena = &rig->store->arena;

	rig_settle(rig);

	size_t pages = (size_t)MAX(arena->top, arena->limit) << arena->page_shift;

	assert_true(pages + rig_totals(rig).shadow_bytes <= rig->config.cache.memory);
	assert_true(resident(&arena->memory) <= roundup(pages, REGION_HUGE_PAGE));
}

static bool system_touches_ahead(void)
{
	struct region region;

	assert_true(region_map(&region, 1, -1));
	madvise(region.base, region.size, MADV_POPULATE_WRITE);

	bool touched = resident(&region);

	region_unmap(&region);
	return touched;
}

TEST(a_growing_cache_is_touched_a_little_ahead)
{
	struct rig rig;

	if (!system_touches_ahead()) {
		print_message(
			"needs MADV_POPULATE_WRITE, which qemu-user and Linux before 5.14 lack\n");
		skip();
	}
	rig_open(&rig, (struct cache_config){.memory = 64 * MIB});

	struct arena *arena = &rig.store->arena;

	rig_fill(&rig, "few", 10, 4000);
	rig_settle(&rig);
	assert_uint_in_range(resident(&arena->memory), 1, REGION_HUGE_PAGE);
	for (unsigned by_touch = 0; by_touch < 2; by_touch++) {
		arena->memory.placed_by_touch = by_touch;
		rig_fill(&rig, by_touch ? "more" : "many", 4000, 4000);
		rig_settle(&rig);

		size_t used = (size_t)arena->top << arena->page_shift;
		size_t least = by_touch ? 0 : used + 4 * MIB,
		       most = by_touch ? used : used + 8 * MIB;

		assert_uint_in_range(resident(&arena->memory), least,
				     roundup(most, REGION_HUGE_PAGE));
	}
	rig_close(&rig);
}

/* The index alone takes more than the lowest limit. */
TEST(a_cache_of_tiny_items_is_full_after_it_shrinks)
{
	for (unsigned parts = 2; parts <= 8; parts *= 4) {
		struct rig rig;

		rig_open(&rig, (struct cache_config){.memory = 96 * MIB});
		rig_add_tenant(&rig, "kept", 4 * MIB, 0);
		rig_fill(&rig, "kept", 3000, 1000);
		rig_fill(&rig, "tiny", 1900000, 8);
		rig_settle(&rig);

		uint64_t before = rig_totals(&rig).curr_items;

		rig.config.cache.memory /= parts;
		rig_configure(&rig);
		rig_fill(&rig, "large", 2, 200000);
		assert_within_memory(&rig);
		assert_true(rig_totals(&rig).curr_items > before / parts * 6 / 10);
		assert_int_equal(rig_count_hits(&rig, "kept", 3000), 3000);
		rig_close(&rig);
	}
}

TEST(memory_shrinks_and_grows_and_keeps_what_is_hot)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){.memory = 16 * MIB, .max_memory = 32 * MIB});
	rig_fill(&rig, "cold", 20000, 500);
	rig_fill(&rig, "hot", 2000, 500);
	assert_int_equal(rig_count_hits(&rig, "hot", 2000), 2000);
	rig.config.cache.memory = 4 * MIB;
	rig_configure(&rig);
	assert_within_memory(&rig);
	assert_int_equal(rig_count_hits(&rig, "hot", 2000), 2000);
	rig.config.cache.memory = 32 * MIB;
	rig_configure(&rig);
	rig_fill(&rig, "new", 40000, 500);
	assert_int_equal(rig_count_hits(&rig, "new", 40000), 40000);
	assert_within_memory(&rig);
	rig_close(&rig);
}

TEST(expired_items_go_before_live_ones)
{
	struct rig rig;

	rig_open(&rig, (struct cache_config){0});
	for (uint32_t number = 0; number < 12000; number++)
		rig_set(&rig, "k", number, 500, number % 2 ? rig.now + 8 : CACHE_NEVER);
	rig_wait(&rig, 8);
	rig_fill(&rig, "other size", 9000, 200);
	assert_int_equal(rig_totals(&rig).evictions, 0);
	assert_int_equal(rig_totals(&rig).expired_unfetched, 6000);
	assert_int_equal(rig_count_hits(&rig, "k", 12000), 6000);
	rig_close(&rig);
}

TEST(without_evictions_stores_are_refused_and_nothing_is_lost)
{
	struct rig rig;
	uint32_t stored = 0;

	rig_open(&rig, (struct cache_config){.memory = 2 * MIB, .no_evict = true});
	while (rig_set(&rig, "k", stored, 100, CACHE_NEVER) == CACHE_STORED)
		stored++;
	assert_uint_in_range(stored, 2 * MIB / 160, 2 * MIB / 136);
	assert_int_equal(rig_count_hits(&rig, "k", stored), stored);
	for (uint32_t number = 0; number < stored; number += 2) {
		struct cache_key key = rig_key(&rig, "k", number);

		alloc_delete(rig.alloc, &key);
	}
	rig_fill(&rig, "other size", 500, 1000);
	assert_int_equal(rig_count_hits(&rig, "k", stored), stored / 2);
	rig_close(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_size_has_one_class_under_any_flags),
		cmocka_unit_test(rounding_wastes_about_a_twentieth_at_any_size_of_shard),
		cmocka_unit_test(the_largest_value_that_a_shard_admits_fits_when_it_is_full),
		cmocka_unit_test(a_full_cache_stores_every_size_at_once),
		cmocka_unit_test(a_value_that_cannot_fit_evicts_nothing),
		cmocka_unit_test(hot_items_survive_the_moving_of_their_pages),
		cmocka_unit_test(a_growing_cache_is_touched_a_little_ahead),
		cmocka_unit_test(a_cache_of_tiny_items_is_full_after_it_shrinks),
		cmocka_unit_test(memory_shrinks_and_grows_and_keeps_what_is_hot),
		cmocka_unit_test(expired_items_go_before_live_ones),
		cmocka_unit_test(without_evictions_stores_are_refused_and_nothing_is_lost),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
