#include "control/socket/snapshot.h"

#include <inttypes.h>
#include <sys/socket.h>
#include <unistd.h>

#include "control/common/quantity.h"
#include "control/socket/answers.h"

static const char *const outcome_names[IMPORT_OUTCOMES] = {
	[IMPORT_LOADED] = "loaded",	    [IMPORT_EXPIRED] = "expired",
	[IMPORT_SUPERSEDED] = "superseded", [IMPORT_OTHER_TENANT] = "other_tenant",
	[IMPORT_TOO_LARGE] = "too_large",   [IMPORT_NO_ROOM] = "no_room",
};

static bool prepare(struct query *query, struct control *control,
		    const struct snapshot_stream *stream, struct snapshot_scope *scope)
{
	const struct steering *steering = &control->steering;
	const struct tenant_spec *spec;

	if (!query_tenant(query, control, "tenant", false, &spec))
		return false;
	if (control->phase != PHASE_SERVING)
		return query_fail(query, QUERY_BUSY, "the daemon is still loading its memory file");
	if (stream->active)
		return query_fail(query, QUERY_BUSY, "another %s is under way",
				  query->command->name);
	*scope = (struct snapshot_scope){.one_tenant = spec};
	if (spec) {
		scope->tenant = (uint16_t)planner_tenant_slot(steering->planner, spec->name);
		scope->serial = steering->directives.tenants->entries[scope->tenant].serial;
	}
	return true;
}

bool snapshot_ask_dump(struct query *query, struct control *control)
{
	struct snapshot_scope scope = {0};

	if (control->settings.no_dump)
		return query_fail(query, QUERY_REFUSED, "-X (disable-dumping) forbids a dump");
	if (!prepare(query, control, &control->dump.stream, &scope))
		return false;
	if (!dump_begin(&control->dump, control, scope))
		return query_fail(query, QUERY_BUSY, "the daemon is out of memory");
	query->stream = &control->dump.stream;
	return true;
}

bool snapshot_ask_load(struct query *query, struct control *control)
{
	uint64_t max_age_ms = control->settings.memory_file_max_age;
	struct snapshot_scope scope = {0};
	struct argument max_age;
	struct error error;

	if (!query_argument(query, "max_age", &max_age))
		return false;
	if (max_age.text && !quantity_parse_duration(max_age.text, &max_age_ms, &error))
		return query_fail(query, QUERY_BAD_REQUEST, "max_age: %s", error.text);
	if (!prepare(query, control, &control->load.stream, &scope))
		return false;
	if (!load_begin(&control->load, control, scope, max_age_ms))
		return query_fail(query, QUERY_BUSY, "the daemon is out of memory");
	query->stream = &control->load.stream;
	return true;
}

json_t *snapshot_confirm(struct query *query, struct control *control)
{
	if (!fleet_stalled(&control->steering.fleet))
		return json_object();
	query_fail(query, QUERY_STALLED, "a shard is stalled");
	return NULL;
}

static void end_dump(struct snapshot_stream *stream)
{
	log_write(stream->control->log, LOG_NOTICE, "dumped %" PRIu64 " items%s%s", stream->items,
		  stream->failed ? ", and then: " : "", stream->error.text);
	close(stream->watch.fd);
}

/* The socket has had one short line so far, so it has room for another. */
static void end_load(struct snapshot_stream *stream)
{
	const struct load *load = OWNER_OF(stream, struct load, stream);
	uint64_t loaded = load->counts[IMPORT_LOADED];
	struct query query = {.result = json_pack("{sI}", "bytes", wide(stream->bytes))};
	struct buffer out = {0};

	log_write(stream->control->log, LOG_NOTICE, "loaded %" PRIu64 " of %" PRIu64 " items%s%s",
		  loaded, stream->items, stream->failed ? " of a snapshot, and no more: " : "",
		  stream->error.text);
	for (unsigned outcome = 0; outcome < IMPORT_OUTCOMES; outcome++)
		json_object_set_new(query.result, outcome_names[outcome],
				    json_integer(wide(load->counts[outcome])));
	if (stream->failed && loaded)
		query_fail(&query, QUERY_REFUSED,
			   "loaded only %" PRIu64 " items of the snapshot: %s", loaded,
			   stream->error.text);
	else if (stream->failed)
		query_fail(&query, QUERY_REFUSED, "cannot load the snapshot: %s",
			   stream->error.text);
	query_answer(&query, stream->control, &out);
	send(stream->watch.fd, out.data, out.len, MSG_NOSIGNAL);
	buffer_free(&out);
	close(stream->watch.fd);
}

void snapshot_hand_over(struct snapshot_stream *stream, int fd)
{
	stream_start(stream, fd, stream == &stream->control->dump.stream ? end_dump : end_load);
}
