#include "app/belay-bench/report.h"

#include <math.h>

#include <jansson.h>

#include "app/common/table.h"
#include "app/common/units.h"

static const struct {
	const char *field, *heading;
	double share;
} percentiles[] = {
	{"p50_us", "latency p50", 0.5},
	{"p99_us", "latency p99", 0.99},
	{"p999_us", "latency p99.9", 0.999},
	{"max_us", "latency max", 1},
};

enum {
	PERCENTILES = sizeof(percentiles) / sizeof(*percentiles)
};

static double ratio(uint64_t part, double whole)
{
	return whole > 0 ? (double)part / whole : NAN;
}

static double requests_per_second(const struct tally *tally)
{
	uint64_t bad = tally->wrong + tally->refused;

	return ratio(tally->replies > bad ? tally->replies - bad : 0, tally->seconds);
}

static double operations_per_second(const struct tally *tally)
{
	return ratio(tally->gets + tally->sets + tally->deletes, tally->seconds);
}

static double shard_ns(const struct shard_tally *shards)
{
	return ratio(shards->ns, (double)shards->requests);
}

static double crossing_share(const struct shard_tally *shards)
{
	return ratio(shards->crossings, (double)shards->requests);
}

/* Its requests over the mean. */
static double busiest_shard(const struct shard_tally *shards)
{
	return ratio(shards->most_requests * shards->count, (double)shards->requests);
}

static void add_row(struct table *table, const char *heading, struct units_text value)
{
	table_cell(table, heading);
	table_cell(table, value.text);
}

static void add_tenant_rows(struct table *table, const struct tally *tally)
{
	for (unsigned i = 0; i < TALLY_TENANTS; i++) {
		uint64_t gets = tally->tenants[i].gets;

		if (!gets || gets == tally->gets)
			continue;
		table_cellf(table, "  of tenant %u", i);
		table_cell(table, units_percent(ratio(tally->tenants[i].misses, gets), 2).text);
	}
}

void report_table(const struct tally *tally, struct buffer *out)
{
	struct table table = {0};

	table_text_column(&table, "");
	table_number_column(&table, "");
	add_row(&table, "measured for", units_seconds(tally->seconds));
	add_row(&table, "requests a second", units_count(requests_per_second(tally)));
	add_row(&table, "operations a second", units_count(operations_per_second(tally)));
	for (unsigned i = 0; i < PERCENTILES; i++)
		add_row(&table, percentiles[i].heading,
			units_seconds(tally_percentile(tally, percentiles[i].share) / 1e9));
	add_row(&table, "miss ratio", units_percent(ratio(tally->misses, tally->gets), 2));
	add_tenant_rows(&table, tally);
	if (tally->shards.count) {
		add_row(&table, "shards' time for a key",
			units_seconds(shard_ns(&tally->shards) / 1e9));
		add_row(&table, "crossed shards", units_percent(crossing_share(&tally->shards), 2));
		add_row(&table, "busiest shard, of the mean",
			units_percent(busiest_shard(&tally->shards), 0));
	}
#define X(name, heading)             \
	table_cell(&table, heading); \
	table_cellf(&table, "%lu", tally->name);
	TALLY_COUNTS(X)
#undef X
	table_finish(&table, 0, false, out);
}

static json_t *real_or_null(double number)
{
	return isfinite(number) ? json_real(number) : json_null();
}

static json_t *tenants_json(const struct tally *tally)
{
	json_t *tenants = json_array();

	for (unsigned i = 0; i < TALLY_TENANTS; i++) {
		json_int_t gets = tally->tenants[i].gets, misses = tally->tenants[i].misses;

		if (gets)
			json_array_append_new(tenants,
					      json_pack("{si sI sI sf}", "tenant", i, "gets", gets,
							"misses", misses, "miss_ratio",
							ratio(misses, gets)));
	}
	return tenants;
}

static int append(const char *text, size_t len, void *out)
{
	buffer_append(out, text, len);
	return 0;
}

void report_json(const struct tally *tally, struct buffer *out)
{
	json_t *root = json_pack("{sf so so}", "seconds", tally->seconds, "requests_per_second",
				 real_or_null(requests_per_second(tally)), "operations_per_second",
				 real_or_null(operations_per_second(tally)));

	for (unsigned i = 0; i < PERCENTILES; i++)
		json_object_set_new(
			root, percentiles[i].field,
			real_or_null(tally_percentile(tally, percentiles[i].share) / 1e3));
#define X(name, heading) json_object_set_new(root, #name, json_integer(tally->name));
	TALLY_COUNTS(X)
#undef X
	json_object_set_new(root, "miss_ratio", real_or_null(ratio(tally->misses, tally->gets)));
	json_object_set_new(root, "tenants", tenants_json(tally));
	if (tally->shards.count) {
		json_object_set_new(root, "shard_ns", real_or_null(shard_ns(&tally->shards)));
		json_object_set_new(root, "crossing_share",
				    real_or_null(crossing_share(&tally->shards)));
		json_object_set_new(root, "busiest_shard",
				    real_or_null(busiest_shard(&tally->shards)));
	}
	out->failed |= json_dump_callback(root, append, out, JSON_REAL_PRECISION(10)) != 0;
	buffer_puts(out, "\n");
	json_decref(root);
}
