#include "app/belayd/restart.h"

#include <inttypes.h>
#include <stdio.h>
#include <systemd/sd-daemon.h>

#include "control/phase.h"

enum {
	LOOK_MS = 1000,
	LOOKS_PER_LINE = 5, /* of the log */
	/* systemd waits this long after each look that finds progress: longer than a disk's pauses.
	 */
	EXTENSION_S = 60,
};

static void show_progress(struct timer *timer)
{
	struct restart *restart = OWNER_OF(timer, struct restart, progress);
	const struct snapshot_stream *stream = restart->stream;
	char line[128];

	snprintf(line, sizeof(line), "%s the cache: %" PRIu64 " of %" PRIu64 " items",
		 restart->verb, stream->items, MAX(stream->expected, stream->items));
	sd_notifyf(0, "STATUS=%s", line);
	if (stream->bytes != restart->bytes)
		sd_notifyf(0, "EXTEND_TIMEOUT_USEC=%d", EXTENSION_S * 1000000);
	restart->bytes = stream->bytes;
	if (++restart->looks % LOOKS_PER_LINE == 0)
		log_write(restart->control->log, LOG_NOTICE, "%s", line);
	loop_set_timer(&restart->control->loop, timer, LOOK_MS);
}

/* Returns how many seconds it took. */
static double run(struct restart *restart, struct snapshot_stream *stream, const char *verb)
{
	struct control *control = restart->control;
	uint64_t began_ms = loop_now_ms();

	log_write(control->log, LOG_NOTICE, "%s the cache: %s", verb, restart->file.path);
	restart->stream = stream;
	restart->verb = verb;
	restart->looks = 0;
	restart->bytes = UINT64_MAX;
	restart->progress.expire = show_progress;
	show_progress(&restart->progress);
	stream_start(stream, restart->file.fd, NULL);
	while (stream->active) {
		loop_turn(&control->loop);
		if (stream == &control->load.stream)
			memory_file_release(&restart->file, stream->bytes);
	}
	loop_cancel_timer(&restart->progress);
	return (double)(loop_now_ms() - began_ms) / 1000;
}

bool restart_open(struct restart *restart, struct control *control, struct error *error)
{
	const char *path = restart->file.path;
	struct error why;

	restart->control = control;
	restart->state = memory_file_open(&restart->file, &why);
	restart->level = restart->file.is_new ? LOG_NOTICE : LOG_WARNING;
	if (restart->state == MEMORY_FILE_UNUSABLE)
		return error_set(error, "cannot use the memory file %s (%s): " MEMORY_FILE_CURE,
				 path, why.text);
	if (restart->state != MEMORY_FILE_SAVED)
		error_set(&restart->outcome, "starting empty, and not from %s: %s%s", path,
			  why.text,
			  restart->state == MEMORY_FILE_FOREIGN
				  ? ". It is left alone: remove it, or the cache cannot be saved"
				  : "");
	return true;
}

static void describe_load(struct restart *restart, const struct load *load, double seconds)
{
	const uint64_t *counts = load->counts;
	const struct snapshot_stream *stream = &load->stream;

	restart->level = stream->failed ? LOG_WARNING : LOG_NOTICE;
	if (stream->failed && !stream->items)
		error_set(&restart->outcome, "starting empty, and not from %s: %s",
			  restart->file.path, stream->error.text);
	else
		error_set(&restart->outcome,
			  "loaded %" PRIu64 " items from %s in %.3f s (%" PRIu64
			  " expired, %" PRIu64 " found no room, %" PRIu64 " exceed -I)%s%s",
			  counts[IMPORT_LOADED], restart->file.path, seconds,
			  counts[IMPORT_EXPIRED], counts[IMPORT_NO_ROOM], counts[IMPORT_TOO_LARGE],
			  stream->failed ? ", and no more: " : "", stream->error.text);
}

/* The header is read first, since the mark takes the place of its first bytes. */
static void load(struct restart *restart)
{
	struct control *control = restart->control;
	struct snapshot_reader reader = {.fd = restart->file.fd};
	struct buffer header = {0};

	while (snapshot_read(&reader, &header) == SNAPSHOT_AGAIN)
		;
	buffer_free(&header);
	if (reader.has_header && memory_file_spend(&restart->file, &reader.error)) {
		if (load_begin(&control->load, control, (struct snapshot_scope){0},
			       control->settings.memory_file_max_age)) {
			load_resume(&control->load, &reader);
			describe_load(restart, &control->load,
				      run(restart, &control->load.stream, "loading"));
			return;
		}
		error_set(&reader.error, "there is no memory to read it with");
	}
	error_set(&restart->outcome, "starting empty, and not from %s: %s", restart->file.path,
		  reader.error.text);
}

bool restart_load(struct restart *restart)
{
	struct error why;

	if (restart->state == MEMORY_FILE_SAVED)
		load(restart);
	if (restart->state != MEMORY_FILE_FOREIGN && !memory_file_empty(&restart->file, &why))
		return error_set(&restart->outcome,
				 "cannot use the memory file %s (%s): " MEMORY_FILE_CURE,
				 restart->file.path, why.text);
	phase_serve(restart->control);
	sd_notifyf(0, "STATUS=%s", restart->outcome.text);
	return true;
}

/* The operator may have removed the file meanwhile, or the foreign one that had its name. */
static bool prepare_file(struct memory_file *file, struct error *why)
{
	if (memory_file_is_in_place(file))
		return true;
	memory_file_close(file);
	return memory_file_open(file, why) >= MEMORY_FILE_EMPTY && memory_file_empty(file, why);
}

bool restart_save(struct restart *restart)
{
	struct control *control = restart->control;
	struct snapshot_stream *stream = &control->dump.stream;
	const char *path = restart->file.path;
	struct error why = {"out of memory"};

	control_cancel_snapshots(control);
	if (!phase_wind_down(control))
		log_write(control->log, LOG_WARNING,
			  "cut off clients that went on sending, or did not read their replies");
	while (stream->active || control->load.stream.active)
		loop_turn(&control->loop);
	if (!prepare_file(&restart->file, &why) ||
	    !dump_begin(&control->dump, control, (struct snapshot_scope){0})) {
		log_write(control->log, LOG_ERR, "cannot save the cache to %s: %s", path, why.text);
		return false;
	}

	double seconds = run(restart, stream, "saving");

	if (stream->failed)
		log_write(control->log, LOG_ERR,
			  "saved only the first %" PRIu64 " bytes of the cache to %s: %s",
			  stream->bytes, path, stream->error.text);
	else
		log_write(control->log, LOG_NOTICE,
			  "saved %" PRIu64 " items (%" PRIu64 " bytes) to %s in %.3f s",
			  stream->items, stream->bytes, path, seconds);
	return !stream->failed;
}
