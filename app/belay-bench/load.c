#include "app/belay-bench/load.h"

#include <math.h>
#include <stdlib.h>

enum {
	SWEEPS_A_TIMEOUT = 8,
	SILENT_TIMEOUTS = 5,
	MAX_PATIENCE = 10000000
};

static struct call *call_at(const struct load *load, size_t index)
{
	return (struct call *)(load->calls + index * load->call_size);
}

struct load *load_create(const struct load_config *config, struct stream *stream)
{
	struct load *load = calloc(1, sizeof(*load));

	if (!load) {
		stream->close(stream);
		return NULL;
	}
	load->config = *config;
	load->rules.any_size = config->any_size;
	load->rules.protocol = config->protocol;
	values_init(&load->rules.values);
	load->call_size = sizeof(struct call) + config->feed.multiget * sizeof(struct item);
	load->calls = calloc(config->window, load->call_size);
	if (feed_open(&load->feed, &config->feed, stream, config->window) && load->calls)
		return load;
	load_destroy(load);
	return NULL;
}

void load_destroy(struct load *load)
{
	if (!load)
		return;
	for (unsigned i = 0; i < load->calls_used; i++)
		buffer_free(&call_at(load, i)->cut);
	feed_close(&load->feed);
	free(load->calls);
	free(load);
}

static struct tally *current_tally(struct load *load)
{
	return load->phase == LOAD_WARMING ? &load->warmup_tally : &load->tally;
}

static void begin(struct load *load, enum load_phase phase, double rate)
{
	load->phase = phase;
	load->start = load->now;
	load->interval = rate > 0 ? 1e9 / rate : 0;
	load->next_due = 0;
}

/* Passes over the calls that were due before `time`, which counts from the phase's start. */
static void skip_until(struct load *load, double time)
{
	if (load->interval > 0 && time > load->next_due) {
		double count = floor((time - load->next_due) / load->interval);

		current_tally(load)->unsent += (uint64_t)count;
		load->next_due += count * load->interval;
	}
}

static void stop_sending(struct load *load)
{
	if (load->phase < LOAD_MEASURING)
		load->start = load->now;
	load->phase = LOAD_DRAINING;
	load->end = load->now;
}

/* A stage that only its stream can end would take a timeout for each window of a dead server. */
static void check_for_life(struct load *load)
{
	double patience = SILENT_TIMEOUTS * ((double)load->config.timeout + load->interval);

	if ((double)(load->now - load->heard) > patience)
		load->failed = !error_set(&load->error, "the server does not answer");
}

static void advance(struct load *load)
{
	const struct load_config *config = &load->config;

	if (load->phase == LOAD_NEW) {
		begin(load, LOAD_WARMING, config->warmup_rate);
		load->last_sweep = load->heard = load->now;
	}
	if (load->silent && !config->duration)
		check_for_life(load);
	if (load->phase == LOAD_WARMING && load->now - load->start >= config->warmup)
		begin(load, LOAD_MEASURING, config->rate);

	uint64_t elapsed = load->now - load->start;

	if ((load->phase == LOAD_MEASURING && config->duration && elapsed >= config->duration) ||
	    (config->interrupted && *config->interrupted)) {
		skip_until(load, (double)elapsed);
		stop_sending(load);
	} else if (elapsed > config->timeout) {
		skip_until(load, (double)(elapsed - config->timeout));
	}
}

bool load_tick(struct load *load, uint64_t now)
{
	load->now = now;
	if (load->phase != LOAD_DRAINING && !load->failed)
		advance(load);
	if (load->failed && load->phase != LOAD_DRAINING)
		stop_sending(load);
	if (!load->failed &&
	    (load->phase != LOAD_DRAINING || load->in_flight || load->feed.missed_count))
		return true;
	load->tally.seconds = (double)(load->end - load->start) / 1e9;
	load->tally.wrong += load->warmup_tally.wrong;
	load->warmup_tally.wrong = 0;
	return false;
}

/* Fills the call with what comes next, if that is due. */
static bool take(struct load *load, struct call *call)
{
	call->due = load->now;
	if (feed_follow_up(&load->feed, call))
		return true;
	if (load->phase == LOAD_DRAINING)
		return false;
	if (load->interval > 0) {
		call->due = load->start + (uint64_t)(int64_t)load->next_due;
		if (call->due > load->now)
			return false;
	}

	enum stream_state state = feed_next(&load->feed, call, current_tally(load), &load->error);

	load->feed_waits = state == STREAM_WAIT;
	if (state == STREAM_READY)
		load->next_due += load->interval;
	else if (state == STREAM_END)
		stop_sending(load);
	else
		load->failed = state == STREAM_FAILED;
	return state == STREAM_READY;
}

static void number(struct load *load, struct call *call)
{
	while (load->call_of_id[load->next_id])
		load->next_id++;
	call->id = load->next_id++;
	load->call_of_id[call->id] = ((char *)call - load->calls) / sizeof(uint64_t) + 1;
}

struct call *load_next(struct load *load)
{
	if (load->in_flight == load->config.window || load->failed)
		return NULL;
	if (!load->spare)
		load->spare = call_at(load, load->calls_used++);

	struct call *call = load->spare;

	if (!take(load, call))
		return NULL;

	size_t room = call_room(call, &load->rules);

	if (room > load->config.max_request) {
		load->failed = true;
		error_set(
			&load->error,
			"a request needs %zu bytes, and this transport takes %zu: lower the sizes or --multiget, or use TCP",
			room, load->config.max_request);
		return NULL;
	}
	load->spare = call->link;
	load->in_flight++;
	number(load, call);
	call->room = room;
	call->sent = load->now;
	call->answered = call->part = 0;
	call->bad_value = call->refused = false;
	call->open = true;
	call->measured = load->phase != LOAD_WARMING;
	current_tally(load)->requests++;
	return call;
}

uint64_t load_patience(const struct load *load)
{
	uint64_t due = load->start + (uint64_t)load->next_due;

	if (load->interval <= 0 || load->phase == LOAD_DRAINING || load->feed_waits ||
	    load->in_flight == load->config.window)
		return load->in_flight ? MAX_PATIENCE : 0;
	if (due <= load->now)
		return 0;
	return due - load->now < MAX_PATIENCE ? due - load->now : MAX_PATIENCE;
}

void load_stray(struct load *load)
{
	current_tally(load)->stray++;
}

struct call *load_find(struct load *load, uint16_t id)
{
	uint32_t place = load->call_of_id[id];

	if (place)
		return (struct call *)(load->calls + (place - 1) * sizeof(uint64_t));
	load_stray(load);
	return NULL;
}

static void count_reply(const struct load *load, struct tally *tally, const struct call *call,
			enum call_verdict verdict)
{
	const struct item *item = call->items;

	tally->replies++;
	tally_latency(tally, load->now - call->due);
	if (verdict == CALL_REFUSED)
		tally->refused++;
	else if (verdict != CALL_RIGHT)
		tally->wrong++;
	else if (item->op == WORKLOAD_SET)
		tally->sets++;
	else if (item->op == WORKLOAD_DELETE)
		tally->deletes++;
	else
		for (; item < call->items + call->count; item++)
			tally_get(tally, item->tenant, item->missed);
}

void load_finish(struct load *load, struct call *call, enum call_verdict verdict)
{
	struct tally *tally = call->measured ? &load->tally : &load->warmup_tally;

	if (verdict != CALL_INCOMPLETE) {
		count_reply(load, tally, call, verdict);
		load->end = load->heard = load->now;
	} else {
		tally->lost++;
		tally->wrong += call->bad_value;
	}
	load->silent = verdict == CALL_INCOMPLETE;
	if (load->config.feed.look_aside)
		feed_settle(&load->feed, call);
	load->call_of_id[call->id] = 0;
	load->in_flight--;
	call->cut.len = 0;
	call->open = false;
	call->link = load->spare;
	load->spare = call;
}

void load_sweep(struct load *load)
{
	uint64_t round = load->config.timeout / SWEEPS_A_TIMEOUT,
		 since = load->now - load->last_sweep;

	if (since * load->calls_used < round)
		return;
	load->last_sweep = load->now;
	for (uint64_t left = since < round ? since * load->calls_used / round : load->calls_used;
	     left; left--) {
		struct call *call = call_at(load, load->sweep_at);

		if (call->open && load_overdue(load, call))
			load_finish(load, call, CALL_INCOMPLETE);
		load->sweep_at = (load->sweep_at + 1) % load->calls_used;
	}
}
