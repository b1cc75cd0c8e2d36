#include "app/belayctl/snapshot.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "app/belayctl/migrate.h"
#include "app/belayctl/output.h"
#include "dataplane/snapshot/reader.h"

/* One direction of a copy. The daemon's socket may stall only so long, and a pipe for ever. */
struct relay {
	struct session *session;
	struct snapshot_reader reader;
	int to;
	bool sparse; /* one tenant's items may lie far apart, so the daemon may be silent for long
		      */
	int write_failure; /* an errno */
	struct progress progress;
};

static bool await(const struct relay *relay, int fd, short events)
{
	struct session *session = relay->session;
	double timeout = session_timeout(session);

	if (fd != session->fd || (relay->sparse && relay->reader.has_header))
		return poll(&(struct pollfd){fd, events}, 1, -1) > 0;
	return session_wait(fd, events, session_now() + timeout) ||
	       session_fail(session, STATUS_UNREACHABLE, "belayd made no progress for %g s",
			    timeout);
}

static bool put(void *context, const struct buffer *piece)
{
	struct relay *relay = context;

	for (size_t sent = 0; sent < piece->len;) {
		ssize_t len = write(relay->to, piece->data + sent, piece->len - sent);

		if (len < 0 && errno != EAGAIN) {
			relay->write_failure = errno;
			return false;
		}
		if (len < 0 && !await(relay, relay->to, POLLOUT))
			return false;
		sent += MAX(len, 0);
	}
	relay->progress.bytes += piece->len;
	progress_show(&relay->progress);
	return true;
}

/* Only checked pieces go on. Returns whether the snapshot was whole. */
static bool copy(struct relay *relay)
{
	struct buffer piece = {0};
	enum snapshot_event event;
	bool ok;

	do {
		event = snapshot_read(&relay->reader, &piece);
		ok = event != SNAPSHOT_FAILED &&
		     (event != SNAPSHOT_WAIT || await(relay, relay->reader.fd, POLLIN));
		if (event < SNAPSHOT_HEADER)
			continue;
		relay->progress.expected = relay->reader.header.items;
		if (event == SNAPSHOT_BLOCK)
			relay->progress.items += snapshot_block_records(piece.data);
		ok = put(relay, &piece);
		buffer_clear(&piece);
	} while (ok && event != SNAPSHOT_END);
	buffer_free(&piece);
	return ok;
}

static bool begin(struct session *session, const char *command, const json_t *arguments)
{
	json_t *request = json_pack("{sO* sO*}", "tenant", json_object_get(arguments, "tenant"),
				    "max_age", json_object_get(arguments, "max-age"));
	json_t *reply = session_ask(session, command, request);

	json_decref(request);
	json_decref(reply);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	return reply;
}

static const char *path_of(const json_t *arguments)
{
	return json_object_get(arguments, "file") ? field_text(arguments, "file") : "-";
}

static json_t *run_dump(struct session *session, int fd, bool one_tenant)
{
	struct relay relay = {session, {session->fd}, fd, one_tenant};

	relay.progress = progress_start(session, "Dumping");

	bool whole = copy(&relay);
	double seconds = progress_end(&relay.progress);

	if (whole)
		return json_pack("{sI sI sf}", "items", (json_int_t)relay.progress.items, "bytes",
				 (json_int_t)relay.progress.bytes, "seconds", seconds);
	if (relay.write_failure)
		return session_fail(session, STATUS_FAILED, "cannot write the snapshot: %s",
				    strerror(relay.write_failure));
	if (!session->status)
		session_fail(session, STATUS_UNREACHABLE,
			     "belayd did not finish the snapshot (%s); its log says why",
			     relay.reader.error.text);
	return NULL;
}

json_t *snapshot_dump(struct session *session, json_t *arguments)
{
	struct output output = {path_of(arguments), "a snapshot is not compressed", "dump"};

	if (!strcmp(output.path, "-") && isatty(STDOUT_FILENO))
		return session_fail(session, STATUS_USAGE,
				    "a snapshot is not for a terminal: name a file, or use a pipe");
	if (!output_open(session, &output))
		return NULL;

	json_t *summary =
		begin(session, "dump", arguments)
			? run_dump(session, output.fd, json_object_get(arguments, "tenant"))
			: NULL;

	if (close(output.fd) && summary) {
		json_decref(summary);
		summary = session_fail(session, STATUS_FAILED, "cannot write the snapshot: %m");
	}
	if (!summary && output.created)
		unlink(output.path);
	return summary;
}

/* The daemon tells how far it came. What went wrong on this side is the better explanation. */
static json_t *end_load(struct relay *relay)
{
	struct session *session = relay->session, before = *session;
	double seconds = progress_end(&relay->progress);

	shutdown(session->fd, SHUT_WR);

	json_t *result = session_hear(session);

	if (result)
		field_set_number(result, "seconds", seconds);
	else if (before.status)
		*session = before;
	else if (*relay->reader.error.text && session->status == STATUS_FAILED)
		session_fail(session, STATUS_FAILED, "%s the snapshot: %s",
			     relay->progress.items ? "loaded only the start of" : "cannot load",
			     relay->reader.error.text);
	return result;
}

static json_t *run_load(struct session *session, const struct exchange *source, const char *path)
{
	struct relay relay = {session, {STDIN_FILENO}, session->fd};
	struct stat status;

	if (!stat(path, &status) && S_ISFIFO(status.st_mode))
		fputs("The load has begun, and waits for the pipe.\n", stderr);
	if (strcmp(path, "-") && (relay.reader.fd = open(path, O_RDONLY | O_CLOEXEC)) < 0)
		return session_fail(session, STATUS_FAILED, "cannot read %s: %m", path);
	relay.progress = progress_start(session, "Loading");
	if (source->server)
		migrate(session, source, &relay.progress, put, &relay);
	else
		copy(&relay);
	if (relay.reader.fd != STDIN_FILENO)
		close(relay.reader.fd);
	return end_load(&relay);
}

/* It begins before it waits for any input, so that all changes from now on are safe. */
json_t *snapshot_load(struct session *session, json_t *arguments)
{
	const char *server = json_string_value(json_object_get(arguments, "from"));
	const char *path = path_of(arguments);
	struct exchange source = {server,
				  server && strchr(server, '/') ? TRANSPORT_UNIX : TRANSPORT_TCP,
				  SOCKET_NO_USER, exchange_security(arguments)};

	if (!server && (source.security.user || channel_wants_tls(&source.security)))
		return session_fail(session, STATUS_USAGE,
				    "a login and TLS are for the server of --from");
	if (server && json_object_get(arguments, "file"))
		return session_fail(session, STATUS_USAGE, "give a file or --from, and not both");
	if (!server && !strcmp(path, "-") && isatty(STDIN_FILENO))
		return session_fail(session, STATUS_USAGE,
				    "name a file, give --from, or use a pipe");
	return begin(session, "load", arguments) ? run_load(session, &source, path) : NULL;
}

static void say_done(struct view *view, const char *verb, double items, const json_t *summary)
{
	view_line(view, STYLE_PLAIN, "%s %.0f item%s (%s) in %s.", verb, items,
		  items == 1 ? "" : "s", units_bytes(field_number(summary, "bytes")).text,
		  units_seconds(field_number(summary, "seconds")).text);
}

void snapshot_render_dump(struct view *view, json_t *summary)
{
	say_done(view, "Dumped", field_number(summary, "items"), summary);
}

void snapshot_render_load(struct view *view, json_t *summary)
{
	static const char *const reasons[][2] = {
		{"expired", "had expired"},
		{"superseded", "the cache had already, or clients changed meanwhile"},
		{"other_tenant", "belong to other tenants"},
		{"too_large", "exceed -I"},
		{"no_room", "found no room"},
	};

	say_done(view, "Loaded", field_number(summary, "loaded"), summary);
	for (size_t i = 0; i < sizeof(reasons) / sizeof(*reasons); i++)
		if (field_number(summary, reasons[i][0]))
			view_line(view, STYLE_PLAIN, "Left out %.0f that %s.",
				  field_number(summary, reasons[i][0]), reasons[i][1]);
}
