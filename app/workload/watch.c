#include "app/workload/watch.h"

#include <stdlib.h>

/*
 * memcached looks a key up before it stores it, and logs that as it does a client's get. So events
 * wait here until it is known whether their connection's next one is such a store. Other threads'
 * events come between the two, up to their buffers of 64 KiB, or about 700 events, each.
 */
enum {
	HELD_EVENTS = 8192,
	CONNECTION_SLOTS = 4096,
};

struct event {
	struct workload_request request;
	struct row row;
	uint64_t connection; /* 0 if the line does not say */
};

struct watch {
	struct trace_info *info;
	bool size_given;
	bool started; /* what comes before the first event is telnet's greeting, or the command */
	uint64_t misses, stores;
	uint64_t taken, given; /* events into and out of `held` */
	uint64_t last_of[CONNECTION_SLOTS];
	struct event held[HELD_EVENTS];
};

static const struct fixed_column names[] = {
	{"ts", ROLE_TIME}, {"gid", ROLES},	 {"type", ROLE_OP},
	{"key", ROLE_KEY}, {"status", ROLE_HIT}, {"ttl", ROLE_TTL},
	{"clsid", ROLES},  {"size", ROLE_SIZE},	 {0},
};

static bool is_event(struct span line)
{
	line = span_trim(line);
	return span_take_prefix(&line, "ts=") && memmem(line.text, line.len, " gid=", 5);
}

bool watch_recognise(const struct span *lines, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (is_event(lines[i]))
			return true;
	return false;
}

struct watch *watch_create(const struct workload_config *config, struct trace_info *info,
			   struct error *error)
{
	struct watch *watch = calloc(1, sizeof(*watch));

	if (!watch) {
		error_set(error, "out of memory");
		return NULL;
	}
	watch->info = info;
	watch->size_given = config->value_size;
	columns_fix(&info->columns, names);
	remarks_add(&info->assumptions, "a lookup that no store or delete follows is a get");
	return watch;
}

/* The microseconds have no leading zeros: 7.5 is five of them past 7. */
static bool read_time(struct span text, double *time, struct error *error)
{
	const char *dot = text.len ? memchr(text.text, '.', text.len) : NULL;
	uint64_t seconds, microseconds;

	if (!dot || !span_to_digits((struct span){text.text, dot - text.text}, &seconds) ||
	    !span_to_digits((struct span){dot + 1, text.text + text.len - dot - 1},
			    &microseconds) ||
	    microseconds >= 1000000)
		return row_refuse(ROLE_TIME, text, "seconds, a dot and microseconds", error);
	*time = (double)seconds + (double)microseconds / 1e6;
	return true;
}

static bool read_get(struct span status, struct workload_request *request, struct error *error)
{
	if (span_is(status, "found"))
		request->outcome = WORKLOAD_HIT;
	else if (span_is(status, "not_found"))
		request->outcome = WORKLOAD_MISS;
	else if (span_is(status, "expired") || span_is(status, "flushed"))
		request->outcome = WORKLOAD_STALE;
	else
		return row_refuse(ROLE_HIT, status, "found, not_found, expired or flushed", error);
	request->op = request->outcome == WORKLOAD_HIT ? WORKLOAD_GET : WORKLOAD_PROBE;
	return true;
}

/* An append is logged with the size and TTL of the whole new item, so it replays as a set. */
static void read_store(const struct fields *words, struct event *event)
{
	struct workload_request *request = &event->request;
	struct span command = fields_value(words, "cmd"), status = fields_value(words, "status");

	request->op = WORKLOAD_SET;
	if (span_is(command, "add"))
		request->write = WORKLOAD_ADD;

	/* An add that memcached refused would succeed in a cache that has lost the key. */
	if (!span_is(status, "stored") && request->write != WORKLOAD_ADD)
		event->row.repeats = 0;

	/* An expiry in the past is logged as a negative TTL that has wrapped around. */
	if (request->ttl > INT32_MAX)
		request->op = WORKLOAD_DELETE;
}

static bool read_event(const struct watch *watch, const struct fields *words, struct span type,
		       struct event *event, struct error *error)
{
	struct span picked[ROLES] = {
		[ROLE_SIZE] = fields_value(words, "size"), [ROLE_TTL] = fields_value(words, "ttl")};
	char key[WORKLOAD_MAX_KEY];

	if (!span_unescape(fields_value(words, "key"), key, sizeof(key), &picked[ROLE_KEY]))
		return row_refuse(ROLE_KEY, fields_value(words, "key"),
				  "percent-encoded, in up to 250 bytes", error);
	if (!picked[ROLE_SIZE].text && !watch->size_given)
		return error_set(error,
				 "the line has no size: it is cut short, or from a memcached "
				 "that logs none, which needs --value-size");
	if (!row_read(&watch->info->columns, picked, ',', &event->request, &event->row, error) ||
	    !read_time(fields_value(words, "ts"), &event->row.time, error))
		return false;
	if (!span_to_digits(fields_value(words, "cfd"), &event->connection))
		event->connection = 0;
	if (span_is(type, "item_get"))
		return read_get(fields_value(words, "status"), &event->request, error);
	if (span_is(type, "item_store"))
		read_store(words, event);
	else
		event->request.op = WORKLOAD_DELETE;
	return true;
}

static bool is_lookup(const struct event *event)
{
	return event->request.outcome != WORKLOAD_UNKNOWN;
}

/* A line that names no connection, as a delete's does not, goes with the one just before it. */
static void cancel_own_lookup(struct watch *watch, const struct event *write)
{
	uint64_t last = write->connection ? watch->last_of[write->connection % CONNECTION_SLOTS]
					  : watch->taken - 1;
	struct event *lookup = &watch->held[last % HELD_EVENTS];

	if (last >= watch->given && is_lookup(lookup) &&
	    (!write->connection || lookup->connection == write->connection) &&
	    lookup->request.key_len == write->request.key_len &&
	    !memcmp(lookup->request.key, write->request.key, write->request.key_len))
		lookup->row.repeats = 0;
}

static void give(struct watch *watch, struct workload_request *request, struct row *row)
{
	const struct event *event = &watch->held[watch->given++ % HELD_EVENTS];

	*request = event->request;
	*row = event->row;
	watch->misses += request->op == WORKLOAD_PROBE;
	watch->stores += request->op == WORKLOAD_SET;
}

static bool read_other_line(struct watch *watch, const struct fields *words, struct error *error)
{
	uint64_t skipped;

	if (span_to_digits(fields_value(words, "skipped"), &skipped)) {
		watch->info->dropped += skipped;
		return true;
	}
	return !watch->started || span_is(words->at[0], "OK") ||
	       error_set(error, "this is not a line of memcached's watch, which starts with ts=");
}

bool watch_read_row(struct watch *watch, struct span line, struct workload_request *request,
		    struct row *row, struct error *error)
{
	struct event event = {.request = *request};
	struct fields words;

	fields_split(line, ' ', &words);
	if (!is_event(line))
		return read_other_line(watch, &words, error);
	watch->started = true;

	struct span type = fields_value(&words, "type");

	if (!span_is(type, "item_get") && !span_is(type, "item_store") && !span_is(type, "deleted"))
		return true;
	if (!read_event(watch, &words, type, &event, error))
		return false;
	if (!is_lookup(&event))
		cancel_own_lookup(watch, &event);
	if (watch->taken - watch->given == HELD_EVENTS)
		give(watch, request, row);
	watch->last_of[event.connection % CONNECTION_SLOTS] = watch->taken;
	watch->held[watch->taken++ % HELD_EVENTS] = event;
	return true;
}

bool watch_drain(struct watch *watch, struct workload_request *request, struct row *row)
{
	if (watch->given == watch->taken)
		return false;
	give(watch, request, row);
	return true;
}

void watch_review(const struct watch *watch)
{
	if (watch->misses && !watch->stores)
		remarks_add(
			&watch->info->warnings,
			"the log has misses but no stores, so keys enter the cache late; take it "
			"with 'watch fetchers mutations'");
}
