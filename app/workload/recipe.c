#include "app/workload/recipe.h"

#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "app/workload/workload.h"
#include "control/common/quantity.h"
#include "control/common/suggest.h"

#define COUNT(array) (sizeof(array) / sizeof(*(array)))

static const char *const patterns[] = {"zipf", "uniform", "scan", "recent", "delayed"};

/* The paper is Byrne, Onder and Wang, "Faster Slab Reassignment in memcached", 2019. */
static const struct preset {
	const char *name, *summary, *recipe;
} presets[] = {
	{"etc", "steady Zipf popularity with Facebook's ETC sizes",
	 "zipf:keys=2M,alpha=0.99,size=etc,requests=10M"},
	{"two-phase", "a second size joins a full cache",
	 "zipf:keys=833k,alpha=1,size=200,requests=2167k/"
	 "zipf:keys=833k,alpha=1,size=200,requests=4833k,set=0+"
	 "zipf:keys=833k,alpha=1,size=250,requests=9667k,tenant=1"},
	{"six-tenants", "six applications of different sizes and skews",
	 "zipf:keys=56k,alpha=0.25,size=120,requests=1.5M+"
	 "zipf:keys=28k,alpha=0.25,size=220,requests=1.5M,tenant=1+"
	 "zipf:keys=56k,alpha=0.85,size=300,requests=1.5M,tenant=2+"
	 "zipf:keys=28k,alpha=0.85,size=400,requests=1.5M,tenant=3+"
	 "zipf:keys=80k,alpha=1,size=520,requests=1.5M,tenant=4+"
	 "zipf:keys=40k,alpha=1,size=670,requests=1.5M,tenant=5"},
	{"cliff", "a repeated scan that does not quite fit, beside Zipf keys",
	 "scan:keys=150k,size=500,requests=6M+"
	 "zipf:keys=100k,alpha=1,size=100,requests=3M,tenant=1"},
	{"polluter", "large values that are seldom reread crowd small popular ones",
	 "zipf:keys=600k,alpha=0.8,size=100,requests=9M+"
	 "zipf:keys=2M,alpha=0.4,size=1500-3499,requests=1M,tenant=1"},
	{"drift", "four phases, each with new keys of another size",
	 "zipf:keys=722k,size=100,requests=2.5M/zipf:keys=271k,size=400,requests=2.5M/"
	 "zipf:keys=120k,size=1000,requests=2.5M/zipf:keys=464k,size=200,requests=2.5M"},
	{"convex", "keys recur after about a cache and a quarter: a cliff with a slope",
	 "scan:keys=140k,jitter=0.15,size=500,requests=8.4M"},
	{"two-scans", "two repeated scans of one size, of which the shorter fits",
	 "scan:keys=55k,size=700,requests=4M+scan:keys=160k,size=700,requests=4M"},
	{"write-then-read", "sessions that are first read a tenth of a cache later, beside pages",
	 "zipf:keys=300k,alpha=0.8,size=1000,requests=4M+"
	 "delayed:keys=3k,size=200-600,requests=2M,tenant=1"},
	{"paper-two-phase", "the slab reassignment paper's: 100M requests for 384 MiB",
	 "zipf:keys=5M,alpha=1,size=200,requests=13M/"
	 "zipf:keys=5M,alpha=1,size=200,requests=29M,set=0+"
	 "zipf:keys=5M,alpha=1,size=250,requests=58M,tenant=1"},
	{"paper-time-varying", "two applications over a day: 4.32G requests for 2 GiB",
	 "zipf:keys=7M,alpha=0.25,size=120,requests=2.16G,wave=0.5+"
	 "zipf:keys=7M,alpha=0.25,size=220,requests=2.16G,wave=-0.5,tenant=1"},
	{"paper-multi-tenant", "six applications: 600M requests for 8 GiB",
	 "zipf:keys=7M,alpha=0.25,size=120,requests=100M+"
	 "zipf:keys=3.5M,alpha=0.25,size=220,requests=100M,tenant=1+"
	 "zipf:keys=7M,alpha=0.85,size=300,requests=100M,tenant=2+"
	 "zipf:keys=3.5M,alpha=0.85,size=400,requests=100M,tenant=3+"
	 "zipf:keys=10M,alpha=1,size=520,requests=100M,tenant=4+"
	 "zipf:keys=5M,alpha=1,size=670,requests=100M,tenant=5"},
};

#define FIELD(name) #name, offsetof(struct recipe_stream, name)

static const struct number {
	const char *name;
	size_t offset;
	double min, max;
	const char *help;
} numbers[] = {
	{FIELD(keys), 1, 4e9, "how many keys (1M)"},
	{FIELD(requests), 1, 1e13, "how many requests (10M)"},
	{FIELD(alpha), 0, 10, "Zipf's exponent (0.9)"},
	{FIELD(fresh), 0, 1, "in recent, the share of requests that bring a new key (0.05)"},
	{FIELD(jitter), 0, 1, "in scan, how far a key's turn strays, in passes (0)"},
	{FIELD(read), 0, 1, "in delayed, the share of keys that are ever read (1)"},
	{FIELD(writes), 0, 1, "the share of requests that are sets (0)"},
	{FIELD(deletes), 0, 1, "the share that are deletes (0)"},
	{FIELD(tenant), 0, 30000, "keys start with tN: (0)"},
	{FIELD(tenants), 1, 30000, "spread the keys over N tenants from that one on (1)"},
	{FIELD(set), 0, RECIPE_MAX_STREAMS - 1, "use the keys of the Nth stream, counted from 0"},
	{FIELD(wave), -1, 1, "the stream's share swings by this much, once over its phase (0)"},
	{FIELD(rate), 1, 1e9, "requests a second in the stream's whole phase"},
};

bool workload_parse_number(const char *text, double min, double max, double *value,
			   struct error *error)
{
	size_t len = strlen(text);
	const char *suffixes = "kKmMgG",
		   *suffix = len && len < 32 ? strchr(suffixes, text[len - 1]) : NULL;
	double unit = suffix ? (double[]){1e3, 1e6, 1e9}[(suffix - suffixes) / 2] : 1;

	if (quantity_parse_real(suffix ? strndupa(text, len - 1) : text, -1e15, 1e15, value,
				error) &&
	    (*value *= unit) >= min && *value <= max)
		return true;
	return error_set(error, "'%s' is not a number from %g to %g", text, min, max);
}

static bool parse_size(char *text, struct recipe_stream *stream, struct error *error)
{
	stream->etc_factor = !strcmp(text, "etc");
	if (stream->etc_factor)
		return true;
	if (!strncmp(text, "etc*", 4))
		return quantity_parse_real(text + 4, 0.01, 1000, &stream->etc_factor, error);

	const char *least = strsep(&text, "-");

	if (!quantity_parse_size(least, 1, &stream->min_size, error) ||
	    !quantity_parse_size(text ? text : least, 1, &stream->max_size, error))
		return false;
	return (stream->min_size <= stream->max_size && stream->max_size <= 1 << 30) ||
	       error_set(error, "a range goes from small to large, and to at most 1G");
}

static bool parse_ttl(const char *text, struct recipe_stream *stream, struct error *error)
{
	uint64_t milliseconds;

	if (!quantity_parse_duration(text, &milliseconds, error))
		return false;
	stream->ttl = milliseconds / 1000;
	return (milliseconds % 1000 == 0 && milliseconds <= 30 * 86400000ULL) ||
	       error_set(error, "it must be whole seconds, and at most 30 days");
}

static bool parse_option(const char *name, char *value, struct recipe_stream *stream,
			 struct error *error)
{
	struct suggestion nearest = {.typed = name};

	if (!value)
		return error_set(error, "write it as NAME=VALUE");
	if (!strcmp(name, "size"))
		return parse_size(value, stream, error);
	if (!strcmp(name, "ttl"))
		return parse_ttl(value, stream, error);
	for (const struct number *n = numbers; n < numbers + COUNT(numbers); n++) {
		if (!strcmp(name, n->name))
			return workload_parse_number(value, n->min, n->max,
						     (double *)((char *)stream + n->offset), error);
		suggest_offer(&nearest, n->name);
	}
	suggest_offer(&nearest, "size");
	suggest_offer(&nearest, "ttl");
	return nearest.best ? error_set(error, "no such option; did you mean %s?", nearest.best)
			    : error_set(error, "no such option; --help lists them");
}

static bool parse_options(const char *options, struct recipe_stream *stream, struct error *error)
{
	char *rest = *options ? strdupa(options) : NULL;
	struct error cause;

	while (rest) {
		char *value = strsep(&rest, ","), *name = strsep(&value, "=");

		if (!parse_option(name, value, stream, &cause))
			return error_set(error, "workload option '%s': %s", name, cause.text);
	}
	return stream->writes + stream->deletes <= 1 ||
	       error_set(error, "a workload's writes and deletes add up to more than 1");
}

static bool unknown_name(const char *name, struct error *error)
{
	struct suggestion nearest = {.typed = name};

	for (size_t i = 0; i < COUNT(patterns); i++)
		suggest_offer(&nearest, patterns[i]);
	for (size_t i = 0; i < COUNT(presets); i++) {
		if (!strcmp(name, presets[i].name))
			return error_set(error, "the workload %s cannot be mixed with others",
					 name);
		suggest_offer(&nearest, presets[i].name);
	}
	if (nearest.best)
		return error_set(error, "no workload '%s'; did you mean %s?", name, nearest.best);
	return error_set(error, "no workload '%s'; --help lists them", name);
}

static bool parse_stream(char *text, unsigned phase, struct recipe *recipe, struct error *error)
{
	const char *name = strsep(&text, ":");
	size_t pattern = 0;

	while (pattern < COUNT(patterns) && strcmp(name, patterns[pattern]))
		pattern++;
	if (pattern == COUNT(patterns))
		return unknown_name(name, error);
	if (recipe->count == RECIPE_MAX_STREAMS)
		return error_set(error, "a workload has at most %d streams", RECIPE_MAX_STREAMS);
	recipe->streams[recipe->count] = (struct recipe_stream){
		.pattern = pattern,
		.phase = phase,
		.keys = 1e6,
		.requests = 1e7,
		.alpha = 0.9,
		.fresh = 0.05,
		.read = 1,
		.set = recipe->count,
		.tenants = 1,
		.min_size = 100,
		.max_size = 100,
	};
	return parse_options(text ? text : "", &recipe->streams[recipe->count++], error);
}

static bool parse_phases(const char *text, struct recipe *recipe, struct error *error)
{
	char *phases = strdupa(text);

	recipe->count = 0;
	for (unsigned phase = 0; phases; phase++)
		for (char *streams = strsep(&phases, "/"); streams;)
			if (!parse_stream(strsep(&streams, "+"), phase, recipe, error))
				return false;
	return true;
}

bool recipe_parse(const char *text, struct recipe *recipe, struct error *error)
{
	size_t len = strcspn(text, ":");

	if (strlen(text) > 16384)
		return error_set(error, "a workload's description has at most 16384 characters");
	for (const struct preset *preset = presets; preset < presets + COUNT(presets); preset++) {
		if (strncmp(text, preset->name, len) || preset->name[len])
			continue;

		bool good = parse_phases(preset->recipe, recipe, error);

		for (unsigned i = 0; good && text[len] && i < recipe->count; i++)
			good = parse_options(text + len + 1, &recipe->streams[i], error);
		return good;
	}
	return parse_phases(text, recipe, error);
}

void recipe_help(FILE *out)
{
	fputs("Workloads (the first nine are sized for 64 MiB):\n", out);
	for (size_t i = 0; i < COUNT(presets); i++)
		fprintf(out, "  %-20s%s\n", presets[i].name, presets[i].summary);
	fputs("\nOr mix your own from zipf, uniform, scan, recent (Zipf by age) and delayed\n"
	      "(each key is set, and read once after `keys` more). + interleaves streams and\n"
	      "/ starts a phase: zipf:keys=200k+scan:keys=50k,size=1k/uniform\n"
	      "Options, which a named workload takes too, as in etc:writes=0.1,ttl=30s:\n"
	      "  size      a value's bytes: 100 (the default), 1k-4k, etc or etc*16\n"
	      "  ttl       how long a value lives (for ever)\n",
	      out);
	for (size_t i = 0; i < COUNT(numbers); i++)
		fprintf(out, "  %-10s%s\n", numbers[i].name, numbers[i].help);
}
