#include "app/belayctl/record.h"

#include <math.h>
#include <poll.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

#include "app/belayctl/output.h"

enum {
	/* Between reads that have caught up. The daemon's rings hold many times as much. */
	PAUSE_MS = 10,
	/* Between updates of the tail. Each makes the shards report, as a frame of top does. */
	STATUS_SECONDS = 1,
};

struct record {
	struct session *session;
	struct output output;
	uint64_t max_rows;
	double max_seconds;
	double began; /* just before the trace's time 0 */
	uint64_t rows;
	double seconds;
	json_t *status; /* the daemon's last, which ends the trace if no other comes */
	bool shows_progress;
};

static const int stop_signals[] = {SIGINT, SIGTERM, SIGHUP};
static volatile sig_atomic_t interrupted;

static void interrupt(int number)
{
	(void)number;
	interrupted = true;
}

/* A second signal ends the program, for when its output is stuck. Under nohup, SIGHUP is none. */
static void catch_signals(void)
{
	struct sigaction action = {.sa_handler = interrupt, .sa_flags = SA_RESETHAND}, old;

	for (size_t i = 0; i < sizeof(stop_signals) / sizeof(stop_signals[0]); i++)
		if (!sigaction(stop_signals[i], NULL, &old) && old.sa_handler != SIG_IGN)
			sigaction(stop_signals[i], &action, NULL);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
}

/* A signal would end the wait for the reply, and lose its rows. */
static json_t *ask(struct session *session, const char *command, json_t *arguments)
{
	sigset_t stops, old;

	sigemptyset(&stops);
	for (size_t i = 0; i < sizeof(stop_signals) / sizeof(stop_signals[0]); i++)
		sigaddset(&stops, stop_signals[i]);
	sigprocmask(SIG_BLOCK, &stops, &old);

	json_t *result = session_ask(session, command, arguments);

	sigprocmask(SIG_SETMASK, &old, NULL);
	return result;
}

/* Writes whole lines. A file that has no room for them is left with those before. */
static bool put(struct record *record, const char *text, size_t len)
{
	struct output *output = &record->output;

	if (output->failed)
		return false;
	if (text_write(&(struct buffer){.data = (char *)text, .len = len}, output->fd)) {
		output->bytes += len;
		return true;
	}
	output->failed = true;
	session_fail(record->session, STATUS_FAILED, "cannot write the trace: %m");
	if (output->created && ftruncate(output->fd, output->bytes))
		session_fail(record->session, STATUS_FAILED,
			     "cannot write the trace, and its last line may be cut short: %m");
	return false;
}

static bool put_field(struct record *record, const json_t *reply, const char *name)
{
	const char *text = field_text(reply, name);

	return put(record, text, strlen(text));
}

/* Writes the batch's rows as far as the limits allow. Returns false when no more are wanted. */
static bool put_rows(struct record *record, const json_t *batch)
{
	const char *text = field_text(batch, "rows"), *end = text, *feed;
	double seconds = field_number(batch, "seconds");
	uint64_t rows = record->rows;

	while (rows < record->max_rows && (feed = strchr(end, '\n')) &&
	       (seconds < record->max_seconds || strtod(end, NULL) <= record->max_seconds)) {
		end = feed + 1;
		rows++;
	}
	if (!put(record, text, end - text))
		return false;
	record->rows = rows;
	record->seconds = fmin(seconds, record->max_seconds);
	return rows < record->max_rows && seconds < record->max_seconds;
}

static void update_status(struct record *record)
{
	json_t *status = ask(record->session, "record.status", NULL);

	if (status) {
		json_decref(record->status);
		record->status = status;
	}
}

static void show_progress(const struct record *record)
{
	if (record->shows_progress)
		fprintf(stderr, CLEAR_LINE "%s: %s rows, %s, %s dropped. Ctrl-C ends it.",
			units_seconds(round(record->seconds)).text, units_count(record->rows).text,
			units_bytes(record->output.bytes).text,
			units_count(field_number(record->status, "dropped")).text);
}

static void copy_rows(struct record *record)
{
	double next_status = 0;

	for (bool wanted = true; wanted && !record->session->status;) {
		/* What was served before the signal still belongs in the trace. */
		bool last = interrupted;
		json_t *batch = ask(record->session, "record.read", NULL);
		bool more = field_is_true(batch, "more");

		wanted = batch && put_rows(record, batch) && (more || !last);
		json_decref(batch);
		if (last)
			record->max_seconds =
				fmin(record->max_seconds, session_now() - record->began);
		if (wanted && session_now() >= next_status) {
			update_status(record);
			show_progress(record);
			next_status = session_now() + STATUS_SECONDS;
		}
		if (wanted && !more)
			poll(NULL, 0, PAUSE_MS);
	}
	if (!record->session->status)
		update_status(record);
	if (record->shows_progress)
		fputs(CLEAR_LINE, stderr);
}

static json_t *start(struct session *session, const json_t *arguments)
{
	json_t *request = json_pack("{sO* sb}", "sample", json_object_get(arguments, "sample"),
				    "plain_keys", field_is_true(arguments, "plain-keys"));

	if (session->timeout)
		field_set_number(request, "timeout", session->timeout);

	json_t *started = ask(session, "record.start", request);

	json_decref(request);
	return started;
}

static json_t *summarize(const struct record *record, const json_t *started)
{
	return json_pack("{sI sf sI sI sI sb}", "rows", (json_int_t)record->rows, "seconds",
			 record->seconds, "bytes", (json_int_t)record->output.bytes, "dropped",
			 (json_int_t)field_number(record->status, "dropped"), "sample",
			 (json_int_t)field_number(started, "sample"), "plain_keys",
			 field_is_true(started, "plain_keys"));
}

json_t *record_run(struct session *session, json_t *arguments)
{
	struct record record = {
		.session = session,
		.output = {field_text(arguments, "file"), "a trace is plain text",
			   "record - --duration 1h"},
		.max_rows = (uint64_t)field_number(arguments, "count") ?: UINT64_MAX,
		.max_seconds = field_number(arguments, "duration") ?: INFINITY,
	};
	struct output *output = &record.output;
	json_t *summary = NULL;

	if (!output_open(session, output))
		return NULL;
	catch_signals();
	record.shows_progress = isatty(STDERR_FILENO) && !isatty(output->fd) && !session->json;
	record.began = session_now();

	json_t *started = start(session, arguments);

	if (started && put_field(&record, started, "head")) {
		copy_rows(&record);
		put_field(&record, record.status, "tail");
		summary = summarize(&record, started);
	} else if (output->created) {
		unlink(output->path);
	}
	session_disconnect(session);
	if (close(output->fd) && !session->status)
		session_fail(session, STATUS_FAILED, "cannot write the trace: %m");
	json_decref(started);
	json_decref(record.status);
	return summary;
}

void record_render(struct view *view, json_t *summary)
{
	double rows = field_number(summary, "rows"), dropped = field_number(summary, "dropped");
	double sample = field_number(summary, "sample");
	char keys[48] = "every key";

	if (sample > 1)
		snprintf(keys, sizeof(keys), "1 key in %.0f", sample);
	view_line(view, STYLE_PLAIN, "Recorded %s row%s (%s) in %s: %s, %s.",
		  units_count(rows).text, rows == 1 ? "" : "s",
		  units_bytes(field_number(summary, "bytes")).text,
		  units_seconds(field_number(summary, "seconds")).text, keys,
		  field_is_true(summary, "plain_keys") ? "in plain text" : "hashed");
	if (dropped) {
		view_line(view, STYLE_ALERT,
			  "%s more (%s) were dropped, so a replay will be less exact.",
			  units_count(dropped).text,
			  units_percent(dropped / (rows + dropped), 1).text);
		view_line(view, STYLE_PLAIN, "Raise --sample, or write to something faster.");
	}
}
