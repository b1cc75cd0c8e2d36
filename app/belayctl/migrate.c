#include "app/belayctl/migrate.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "app/belayctl/crawl.h"

enum {
	LINE_SIZE = 2048, /* a listing's, with each byte of the longest key escaped */
	BUSY_PAUSE_MS = 200,

	/* A batch is sent before any reply is read, so it must fit in the sockets' buffers. */
	BATCH_BYTES = 16 << 10,
	BATCH_KEYS = 512,
};

struct migration {
	struct session *session;
	const char *server;
	struct progress *progress;
	migrate_sink *sink;
	void *context;
	bool sink_failed;
	struct channel channel;
	FILE *replies; /* reads from it */

	/* The crawler holds locks while its reader is slow. So the keys are all taken first. */
	FILE *keys;
	struct snapshot_header header;
	double began; /* the header's time, by session_now */
	struct snapshot_writer writer;
	struct buffer request;
	struct buffer returns; /* commands that give back the rights that reads have won */
	char line[LINE_SIZE];
	struct crawled_key batch[BATCH_KEYS];
};

static bool lose_server(struct migration *migration)
{
	bool silent = errno == ETIMEDOUT;

	return session_fail(migration->session, STATUS_UNREACHABLE, "%s %s", migration->server,
			    silent ? "stopped answering" : "closed the connection");
}

static bool refuse_reply(struct migration *migration, const char *command)
{
	const char *line = migration->line;

	return session_fail(migration->session, STATUS_FAILED,
			    "%s answered %s with '%.*s'; a copy needs memcached 1.6 or later, with "
			    "its crawler on, without -X, and --user if it needs a login",
			    migration->server, command, (int)MIN(strcspn(line, "\r\n"), 80), line);
}

static bool ask(struct migration *migration, struct buffer *commands)
{
	bool sent = channel_send_all(&migration->channel, commands->data, commands->len,
				     session_timeout(migration->session));

	buffer_clear(commands);
	return sent || lose_server(migration);
}

static bool hear(struct migration *migration)
{
	return fgets(migration->line, LINE_SIZE, migration->replies) || lose_server(migration);
}

static bool heard(const struct migration *migration, const char *start)
{
	return !strncmp(migration->line, start, strlen(start));
}

/* Leaves the listing's first line. The crawler takes one job at a time, its own included. */
static bool start_listing(struct migration *migration, const char *which)
{
	double deadline = session_now() + session_timeout(migration->session);

	for (;; poll(NULL, 0, BUSY_PAUSE_MS)) {
		buffer_printf(&migration->request, "lru_crawler metadump %s\r\n", which);
		if (!ask(migration, &migration->request) || !hear(migration))
			return false;
		if (heard(migration, "OK")) /* which only later releases say first */
			return hear(migration);
		if (!heard(migration, "BUSY") && !heard(migration, "ERROR locked"))
			return true;
		if (session_now() > deadline)
			return session_fail(migration->session, STATUS_UNREACHABLE,
					    "the crawler of %s stays busy; try a longer --timeout",
					    migration->server);
	}
}

static bool fail_keys(struct migration *migration)
{
	return session_fail(migration->session, STATUS_FAILED,
			    "cannot keep the list of keys in a temporary file (%m); set TMPDIR");
}

/* A walk of the hash table misses no key that moves between lists, but early 1.6 lacks it. */
static bool list_keys(struct migration *migration)
{
	struct crawled_key key;

	if (!start_listing(migration, "hash") ||
	    (heard(migration, "BADCLASS") && !start_listing(migration, "all")))
		return false;
	while (!heard(migration, "END")) {
		if (!crawl_parse_listing(migration->line, &key))
			return refuse_reply(migration, "lru_crawler metadump");
		if (!fwrite(&key.len, 1 + key.len, 1, migration->keys))
			return fail_keys(migration);
		migration->header.items++;
		migration->header.last_cas = MAX(migration->header.last_cas, key.cas);
		migration->progress->items++;
		progress_show(migration->progress);
		if (!hear(migration))
			return false;
	}
	return !fseek(migration->keys, 0, SEEK_SET) || fail_keys(migration);
}

static bool pass_on(struct migration *migration)
{
	struct buffer *out = &migration->writer.out;
	bool taken = !out->failed && migration->sink(migration->context, out);

	if (out->failed)
		session_fail(migration->session, STATUS_FAILED, "out of memory");
	buffer_clear(out);
	return taken;
}

static bool pass_blocks(struct migration *migration)
{
	snapshot_seal(&migration->header, &migration->writer.out);
	return pass_on(migration);
}

/* Reads the value and its line end. NULL drops it. */
static bool read_value(struct migration *migration, char *value, uint32_t len)
{
	for (uint32_t i = 0; !value && i < len && getc(migration->replies) != EOF; i++)
		;
	if (value && len && !fread(value, len, 1, migration->replies))
		return lose_server(migration);
	return hear(migration) && (heard(migration, "\r\n") || refuse_reply(migration, "mg"));
}

static bool take_reply(struct migration *migration, const struct crawled_key *key, int64_t asked_ms)
{
	struct crawled_hit hit;

	if (!hear(migration))
		return false;
	if (heard(migration, "EN"))
		return true;
	if (!crawl_parse_hit(migration->line, key, asked_ms, &hit))
		return refuse_reply(migration, "mg");
	if (hit.won) {
		buffer_puts(&migration->returns, "md ");
		crawl_put_key(key, &migration->returns);
		buffer_printf(&migration->returns, " I C%" PRIu64 "\r\n", hit.record.cas);
	}

	bool wanted = !hit.provisional && !migration->sink_failed;

	if (!read_value(migration,
			wanted ? snapshot_put_record(&migration->writer, &hit.record) : NULL,
			hit.record.value_len))
		return false;
	if (migration->writer.out.len >= SNAPSHOT_BLOCK_SIZE)
		migration->sink_failed = !pass_blocks(migration);
	return true;
}

/* Or the server's own clients would go on with the stale value, each leaving the refresh to us. */
static bool return_wins(struct migration *migration)
{
	if (!migration->returns.len)
		return true;
	buffer_puts(&migration->returns, "mn\r\n");

	bool ok = ask(migration, &migration->returns);

	while (ok && (ok = hear(migration)) && !heard(migration, "MN"))
		;
	return ok;
}

/* Returns how many keys it has put into the request. */
static unsigned fill_batch(struct migration *migration)
{
	struct buffer *request = &migration->request;
	unsigned count = 0;

	while (count < BATCH_KEYS && request->len < BATCH_BYTES) {
		struct crawled_key *key = &migration->batch[count];
		size_t before = request->len;

		if (!fread(&key->len, 1, 1, migration->keys) ||
		    !fread(key->text, key->len, 1, migration->keys))
			break;
		migration->progress->items++;
		buffer_puts(request, "mg ");
		if (crawl_put_key(key, request)) {
			buffer_puts(request, " " CRAWL_FLAGS "\r\n");
			count++;
		} else {
			request->len = before;
		}
	}
	return count;
}

/* Neither a signal nor a failed load ends a batch before its wins are returned. */
static bool copy_batch(struct migration *migration, unsigned count)
{
	int64_t asked_ms = migration->header.taken.unix_ms +
			   (int64_t)((session_now() - migration->began) * 1000);
	sigset_t held, before;

	sigemptyset(&held);
	sigaddset(&held, SIGINT);
	sigaddset(&held, SIGTERM);
	sigaddset(&held, SIGHUP);
	sigprocmask(SIG_BLOCK, &held, &before);

	bool ok = ask(migration, &migration->request);

	for (unsigned i = 0; ok && i < count; i++)
		ok = take_reply(migration, &migration->batch[i], asked_ms);
	ok = ok && return_wins(migration);
	sigprocmask(SIG_SETMASK, &before, NULL);
	return ok && !migration->sink_failed;
}

static bool copy_items(struct migration *migration)
{
	for (unsigned count; (count = fill_batch(migration));)
		if (!copy_batch(migration, count))
			return false;
	return !ferror(migration->keys) || fail_keys(migration);
}

static void run(struct migration *migration)
{
	struct snapshot_header *header = &migration->header;
	struct progress *progress = migration->progress;
	const char *verb = progress->verb;

	progress->verb = "Listing";
	if (!list_keys(migration))
		return;
	progress->verb = verb;
	progress->expected = header->items;
	progress->items = 0;
	header->taken = moment_now();
	migration->began = session_now();
	header->last_cas = header->last_cas < SNAPSHOT_NUMBER_LIMIT - SNAPSHOT_CAS_MARGIN
				   ? header->last_cas + SNAPSHOT_CAS_MARGIN
				   : 0;
	snapshot_put_header(header, &migration->writer.out);
	if (!pass_on(migration) || !copy_items(migration))
		return;
	snapshot_put_end(&migration->writer.out);
	pass_blocks(migration);
}

static FILE *open_keys(void)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/belayctl-XXXXXX", getenv("TMPDIR") ?: P_tmpdir);

	int fd = mkostemp(path, O_CLOEXEC);

	if (fd < 0)
		return NULL;
	unlink(path);
	return fdopen(fd, "w+");
}

static ssize_t read_replies(void *context, char *data, size_t room)
{
	struct migration *migration = context;

	errno = 0;
	return channel_receive_some(&migration->channel, data, room,
				    session_timeout(migration->session));
}

void migrate(struct session *session, const struct exchange *source, struct progress *progress,
	     migrate_sink *sink, void *context)
{
	struct migration migration = {session, source->server, progress, sink, context};

	if (!(migration.keys = open_keys())) {
		fail_keys(&migration);
		return;
	}
	if (exchange_open(session, source, session_timeout(session), &migration.channel) &&
	    (migration.replies =
		     fopencookie(&migration, "r", (cookie_io_functions_t){read_replies}))) {
		run(&migration);
		fclose(migration.replies);
	}
	channel_close(&migration.channel);
	fclose(migration.keys);
	buffer_free(&migration.writer.out);
	buffer_free(&migration.request);
	buffer_free(&migration.returns);
}
