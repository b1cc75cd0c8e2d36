/* The text commands that concern the whole server. */
#include "dataplane/proto/line.h"

enum {
	MAX_VERBOSITY = 2,
	MAX_CRAWLER_SLEEP = 1000000,
};

static void route(struct request *request, enum route route, enum command command)
{
	request->route = route;
	request->command = command;
}

static void parse_version(struct line *line, struct request *request)
{
	(void)line;
	line_answer(request, "VERSION " MEMCACHED_VERSION);
}

static void parse_quit(struct line *line, struct request *request)
{
	(void)line;
	request->options = OPTION_QUIET;
	line_answer(request, "");
	request->closes = true;
}

static void parse_shutdown(struct line *line, struct request *request)
{
	(void)line;
	line_answer(request, "ERROR: shutdown not enabled");
}

/* flush_all [DELAY] [noreply] */
static void parse_flush(struct line *line, struct request *request)
{
	unsigned count = line->count - line_noreply(line, request);

	route(request, ROUTE_ALL, COMMAND_FLUSH);
	if (count > 1 && !word_expiry(line->words[1], &request->expiry))
		line_refuse(request, REPLY_BAD_EXPIRY);
}

/* verbosity LEVEL [noreply] */
static void parse_verbosity(struct line *line, struct request *request)
{
	line_noreply(line, request);
	route(request, ROUTE_CONTROL, COMMAND_VERBOSITY);
	if (!word_u64(line->words[1], &request->number))
		line_refuse(request, REPLY_BAD_FORMAT);
	else if (request->number > MAX_VERBOSITY)
		request->number = MAX_VERBOSITY;
}

/* cache_memlimit MEGABYTES [noreply] */
static void parse_memlimit(struct line *line, struct request *request)
{
	line_noreply(line, request);
	route(request, ROUTE_CONTROL, COMMAND_MEMLIMIT);
	if (!word_u64(line->words[1], &request->number))
		line_refuse(request, REPLY_ERROR);
	else if (request->number < 8)
		line_refuse(request, "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m");
	else if (request->number > 1000000000)
		line_refuse(request, "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes");
	else
		request->number <<= 20;
}

/* refresh_certs [noreply] */
static void parse_refresh(struct line *line, struct request *request)
{
	line_noreply(line, request);
	route(request, ROUTE_CONTROL, COMMAND_REFRESH);
}

bool admin_stats_group(struct word name, struct request *request)
{
	static const char *const names[] = {
		[STATS_GENERAL] = "",	 [STATS_SETTINGS] = "settings", [STATS_ITEMS] = "items",
		[STATS_SLABS] = "slabs", [STATS_SIZES] = "sizes",
	};

	if (word_is(name, "reset")) {
		route(request, ROUTE_CONTROL, COMMAND_STATS_RESET);
		return true;
	}
	route(request, ROUTE_ALL, COMMAND_STATS);
	for (request->mode = 0; request->mode < sizeof(names) / sizeof(*names); request->mode++) {
		if (word_is(name, names[request->mode]))
			return true;
	}
	return false;
}

/* stats cachedump CLASS LIMIT */
static void parse_cachedump(struct line *line, struct request *request)
{
	uint32_t class;

	route(request, ROUTE_TOUR, COMMAND_CACHEDUMP);
	if (line->count < 4)
		line_refuse(request, "CLIENT_ERROR bad command line");
	else if (!word_u32(line->words[2], &class) || !word_u32(line->words[3], &request->limit))
		line_refuse(request, REPLY_BAD_FORMAT);
	else if (class >= REQUEST_CLASSES) /* memcdump counts up until it is told this */
		line_answer(request, "CLIENT_ERROR Illegal slab id");
	else
		request->number = UINT64_C(1) << class;
}

/* stats [GROUP] */
static void parse_stats(struct line *line, struct request *request)
{
	if (word_is(line->words[1], "cachedump"))
		parse_cachedump(line, request);
	else if (word_is(line->words[1], "conns"))
		route(request, ROUTE_TOUR, COMMAND_CONNECTIONS);
	else if (!admin_stats_group(line->words[1], request))
		line_refuse(request, REPLY_ERROR);
}

/* slabs reassign FROM TO, or slabs automove 0|1|2 [noreply] */
static void parse_slabs(struct line *line, struct request *request)
{
	if (line->count == 4 && word_is(line->words[1], "reassign")) {
		route(request, ROUTE_ANY, COMMAND_REASSIGN);
		if (!word_i32(line->words[2], &request->from_class) ||
		    !word_i32(line->words[3], &request->to_class))
			line_refuse(request, REPLY_BAD_FORMAT);
	} else if (word_is(line->words[1], "automove")) {
		line_noreply(line, request);
		route(request, ROUTE_CONTROL, COMMAND_AUTOMOVE);
		if (!word_u64(line->words[2], &request->number))
			line_refuse(request, REPLY_BAD_FORMAT);
		else if (request->number > 2)
			line_refuse(request, REPLY_ERROR);
	} else {
		line_refuse(request, REPLY_ERROR);
	}
}

/* all, hash, or class numbers with commas between them. Returns 0 if it is none of these. */
static uint64_t parse_classes(struct word list)
{
	uint64_t classes = 0;

	if (word_is(list, "all") || word_is(list, "hash"))
		return UINT64_MAX;
	for (char *at = list.text, *end = at + list.len; at < end;) {
		char *comma = memchr(at, ',', end - at);
		struct word number = {at, (comma ? comma : end) - at};
		uint32_t class;

		if (!word_u32(number, &class) || !class || class >= REQUEST_CLASSES)
			return 0;
		classes |= UINT64_C(1) << class;
		at += number.len + 1;
	}
	return classes;
}

/* Expired items are always reclaimed in the background, so only metadump has anything to do. */
static void parse_crawler(struct line *line, struct request *request)
{
	struct word action = line->words[1];
	struct word argument = line->words[2];
	uint32_t number;

	line_answer(request, "OK");
	request->options = OPTION_ADMIN;
	if (line->count == 2) {
		if (!word_is(action, "enable") && !word_is(action, "disable"))
			line_refuse(request, REPLY_ERROR);
	} else if (word_is(action, "metadump") || word_is(action, "crawl")) {
		uint64_t classes = parse_classes(argument);

		if (!classes)
			line_refuse(request, "BADCLASS invalid class id");
		else if (word_is(action, "metadump"))
			*request = (struct request){.route = ROUTE_TOUR,
						    .command = COMMAND_METADUMP,
						    .number = classes};
	} else if (!word_is(action, "sleep") && !word_is(action, "tocrawl")) {
		line_refuse(request, REPLY_ERROR);
	} else if (!word_u32(argument, &number)) {
		line_refuse(request, REPLY_BAD_FORMAT);
	} else if (word_is(action, "sleep") && number > MAX_CRAWLER_SLEEP) {
		line_refuse(request, "CLIENT_ERROR sleep must be one second or less");
	}
}

/* report latency|blocked TENANT MICROSECONDS [noreply] */
static void parse_report(struct line *line, struct request *request)
{
	unsigned count = line->count - line_noreply(line, request);
	bool blocked = word_is(line->words[1], "blocked");

	if (count != 4 || !(blocked || word_is(line->words[1], "latency")) ||
	    line->words[2].len > REQUEST_MAX_TENANT ||
	    !word_u64(line->words[3], &request->number)) {
		line_refuse(request, REPLY_BAD_FORMAT
			    ".  Usage: report latency|blocked <tenant> <microseconds> [noreply]");
		return;
	}
	route(request, ROUTE_HERE, COMMAND_REPORT);
	request->mode = blocked ? REPORT_BLOCKED : REPORT_LATENCY;
	request->key = line->words[2].text;
	request->key_len = line->words[2].len;
}

const struct line_command admin_commands[] = {
	{"report", parse_report, 2, LINE_MAX_WORDS},
	{"version", parse_version, 1, LINE_MAX_WORDS},
	{"stats", parse_stats, 1, LINE_MAX_WORDS},
	{"quit", parse_quit, 1, LINE_MAX_WORDS},
	{"flush_all", parse_flush, 1, 3},
	{"verbosity", parse_verbosity, 2, 3},
	{"cache_memlimit", parse_memlimit, 2, 3},
	{"slabs", parse_slabs, 3, LINE_MAX_WORDS},
	{"lru_crawler", parse_crawler, 2, 3},
	{"refresh_certs", parse_refresh, 1, LINE_MAX_WORDS},
	{"shutdown", parse_shutdown, 1, LINE_MAX_WORDS},
	{0},
};
