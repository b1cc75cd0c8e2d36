#include "tests/unit/sim/check.h"

#include <stdlib.h>

#include "app/workload/random.h"
#include "app/workload/workload.h"

enum {
	MOST = 20000
};

struct sequence {
	struct workload_request at[MOST];
	long count;
};

static int set_up(void **state)
{
	*state = malloc(sizeof(struct sequence));
	return !*state;
}

static int tear_down(void **state)
{
	free(*state);
	return 0;
}

static const struct sequence *generate(void **state, struct workload_config config)
{
	struct sequence *sequence = *state;
	struct error error;
	struct workload *workload = workload_open(&config, &error);

	if (!workload)
		fail_msg("%s", error.text);
	sequence->count = workload_read(workload, sequence->at, MOST, &error);
	assert_near(workload_progress(workload), 1, 0);
	workload_close(workload);
	return sequence;
}

#define GENERATE(...) generate(state, (struct workload_config){.generator = __VA_ARGS__})

static void zipf_follows_its_law(void **state)
{
	enum {
		KEYS = 50,
		DRAWS = 100000
	};
	const double alphas[] = {0, 0.25, 0.99, 1, 1.7};

	(void)state;
	for (size_t a = 0; a < sizeof(alphas) / sizeof(*alphas); a++) {
		double counts[KEYS] = {0}, sum = 0, chi_square = 0;
		struct random random = {a};
		struct zipf zipf;

		zipf_init(&zipf, KEYS, alphas[a]);
		for (int i = 0; i < DRAWS; i++)
			counts[zipf_next(&zipf, &random)]++;
		for (int rank = 0; rank < KEYS; rank++)
			sum += pow(rank + 1, -alphas[a]);
		for (int rank = 0; rank < KEYS; rank++) {
			double expected = DRAWS * pow(rank + 1, -alphas[a]) / sum;

			chi_square += pow(counts[rank] - expected, 2) / expected;
		}
		assert_near(chi_square, KEYS - 1, 40);
	}
}

static void etc_sizes_have_the_published_medians(void **state)
{
	(void)state;
	assert_near(etc_value_size(1ULL << 63), 168.1, 0.1);
	assert_int_equal(etc_key_size(1ULL << 63), 33);
	assert_int_equal(etc_key_size(0), 1);
	assert_int_equal(etc_key_size(UINT64_MAX), 250);
}

static uint64_t fingerprint(const struct sequence *sequence)
{
	uint64_t sum = 0;

	for (long i = 0; i < sequence->count; i++)
		sum = random_mix(sum + sequence->at[i].id + sequence->at[i].value_size);
	return sum;
}

static void the_seed_decides_everything(void **state)
{
	uint64_t first = fingerprint(GENERATE("etc", .scale = 0.001, .seed = 7));

	assert_int_equal(fingerprint(GENERATE("etc", .scale = 0.001, .seed = 7)), first);
	assert_int_not_equal(fingerprint(GENERATE("etc", .scale = 0.001, .seed = 8)), first);
}

static void a_scan_repeats_and_each_key_keeps_its_size(void **state)
{
	const struct sequence *s = GENERATE("scan:keys=100,requests=1k,size=1k-2k,tenant=12");

	assert_int_equal(s->count, 1000);
	assert_int_equal(s->at[0].key_len, 20);
	assert_memory_equal(s->at[0].key, "t12:", 4);
	for (int i = 100; i < 1000; i++) {
		assert_memory_equal(s->at[i].key, s->at[i - 100].key, 20);
		assert_memory_not_equal(s->at[i].key, s->at[i - 1].key, 20);
		assert_int_equal(s->at[i].value_size, s->at[i - 100].value_size);
		assert_uint_in_range(s->at[i].value_size, 1024, 2048);
	}
}

static bool same_key(const struct workload_request *a, const struct workload_request *b)
{
	return a->key_len == b->key_len && !memcmp(a->key, b->key, a->key_len);
}

static void a_delayed_key_is_read_once_when_so_many_more_have_been_set(void **state)
{
	const struct sequence *s = GENERATE("delayed:keys=50,requests=1000");
	long sets[1000] = {0};
	long written = 0, read = 0;

	for (const struct workload_request *r = s->at; r < s->at + s->count; r++) {
		if (r->op == WORKLOAD_SET) {
			sets[written++] = r - s->at;
			continue;
		}
		assert_int_equal(r->op, WORKLOAD_PROBE);
		assert_int_equal(written - read, 51);
		assert_true(same_key(r, &s->at[sets[read++]]));
	}
	assert_int_equal(read, 475);
}

static void jitter_moves_a_scans_keys_a_little(void **state)
{
	const struct sequence *s = GENERATE("scan:keys=1000,jitter=0.1,requests=10k");
	long moved = 0;

	for (long i = 3000; i < 4000; i++) {
		long next = i + 1;

		while (next < s->count && !same_key(&s->at[i], &s->at[next]))
			next++;
		assert_uint_in_range(next - i, 300, 1700);
		moved += labs(next - i - 1000) > 10;
	}
	assert_uint_in_range(moved, 500, 1000);
}

static void the_papers_second_phase_keeps_the_old_keys(void **state)
{
	const struct sequence *s = GENERATE("paper-two-phase", .scale = 0.0001);
	double added = 0, old_repeats = 0;

	assert_int_equal(s->count, 10000);
	for (int i = 0; i < 10000; i++) {
		assert_int_equal(s->at[i].value_size, s->at[i].tenant ? 250 : 200);
		assert_true(i >= 1300 || !s->at[i].tenant);
		added += s->at[i].tenant;
		for (int j = 0; i >= 9000 && j < 100; j++) {
			assert_true(!s->at[i].tenant || s->at[i].id != s->at[j].id);
			old_repeats += s->at[i].id == s->at[j].id;
		}
	}
	assert_near(added, 5800, 150);
	assert_true(old_repeats > 100);
}

static void a_wave_swings_two_tenants_against_each_other(void **state)
{
	const struct sequence *s = GENERATE("paper-time-varying", .scale = 16384 / 4.32e9);
	double morning = 0, evening = 0;

	for (int i = 4096; i < 8192; i++) {
		morning += s->at[i].tenant / 4096.0;
		evening += s->at[i + 8192].tenant / 4096.0;
	}
	assert_near(morning, 0.25, 0.03);
	assert_near(evening, 0.75, 0.03);
}

static void options_apply_to_every_stream_of_a_named_workload(void **state)
{
	const struct sequence *s =
		GENERATE("drift:writes=0.2,deletes=0.1,ttl=2min", .scale = 0.001, .rate = 1000);
	double ops[4] = {0};

	for (long i = 0; i < s->count; i++) {
		ops[s->at[i].op]++;
		assert_int_equal(s->at[i].ttl, 120);
		assert_int_equal(s->at[i].time_us, i * 1000);
	}
	assert_near(ops[WORKLOAD_SET], 2000, 150);
	assert_near(ops[WORKLOAD_DELETE], 1000, 120);
}

static void each_phase_has_its_own_pace(void **state)
{
	const struct sequence *s =
		GENERATE("uniform:requests=10,rate=10/recent:requests=20,rate=100", .limit = 15);

	assert_int_equal(s->count, 15);
	assert_int_equal(s->at[10].time_us, 1000000);
	assert_int_equal(s->at[14].time_us, 1040000);
}

static void mistakes_are_named(void **state)
{
	static const char *const cases[][2] = {
		{"zpif", "did you mean zipf?"},
		{"zipf:kes=5", "did you mean keys?"},
		{"zipf:keys", "NAME=VALUE"},
		{"zipf:keys=0", "'0' is not a number from 1"},
		{"zipf:size=2k-1k", "from small to large"},
		{"zipf:ttl=1500ms", "whole seconds"},
		{"zipf:writes=0.7,deletes=0.7", "more than 1"},
		{"zipf+etc", "cannot be mixed"},
		{"zipf:keys=3G+scan:keys=3G", "at most 4G keys"},
		{"", "no workload ''"},
	};
	struct error error;

	(void)state;
	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		assert_null(
			workload_open(&(struct workload_config){.generator = cases[i][0]}, &error));
		assert_contains(error.text, cases[i][1]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(zipf_follows_its_law),
		cmocka_unit_test(etc_sizes_have_the_published_medians),
		cmocka_unit_test(the_seed_decides_everything),
		cmocka_unit_test(a_scan_repeats_and_each_key_keeps_its_size),
		cmocka_unit_test(a_delayed_key_is_read_once_when_so_many_more_have_been_set),
		cmocka_unit_test(jitter_moves_a_scans_keys_a_little),
		cmocka_unit_test(the_papers_second_phase_keeps_the_old_keys),
		cmocka_unit_test(a_wave_swings_two_tenants_against_each_other),
		cmocka_unit_test(options_apply_to_every_stream_of_a_named_workload),
		cmocka_unit_test(each_phase_has_its_own_pace),
		cmocka_unit_test(mistakes_are_named),
	};

	return cmocka_run_group_tests(tests, set_up, tear_down);
}
