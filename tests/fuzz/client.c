#include "tests/fuzz/client.h"

#include "tests/fuzz/fuzz.h"
#include "tests/unit/alloc/rig.h"

#define KEY "%c%0*u"
#define KEY_OF(client, key) (client)->name, (int)((key) % 8 ? (key) % 40 : (key) % 249), (key)

enum {
	MOST_GOTTEN = 200, /* more than a batch holds */
	FILLERS = 1500,	   /* more than the smallest index holds */
	MOST_PENDING = 24 << 20,
};

/* One line of reply, or for EXPECT_VALUE a value that may be missing. */
struct expectation {
	enum {
		EXPECT_VALUE,
		EXPECT_END,
		EXPECT_STORED,
		EXPECT_DELETED,
		EXPECT_OK,
	} kind;
	unsigned key;
	struct client_value value;
};

static void expect(struct client *client, int kind, unsigned key)
{
	struct expectation expectation = {kind, key, client->values[key]};

	buffer_append(&client->expected, &expectation, sizeof(expectation));
}

static void set(struct client *client, unsigned key, struct choices *choices)
{
	uint32_t len = choices_take(choices, 256) << choices_take(choices, 11);
	struct client_value *value = &client->values[key];

	*value = (struct client_value){++client->sets,
				       len < CLIENT_MAX_VALUE ? len : CLIENT_MAX_VALUE};
	buffer_printf(&client->unsent, "set " KEY " %u 0 %u\r\n", KEY_OF(client, key), value->seed,
		      value->len);
	buffer_append(&client->unsent, rig_value(value->seed), value->len);
	buffer_puts(&client->unsent, "\r\n");
	expect(client, EXPECT_STORED, key);
}

static void get(struct client *client, unsigned first, unsigned count, unsigned stride)
{
	size_t bytes = 0;

	buffer_puts(&client->unsent, "get");
	for (unsigned i = 0; i < count && bytes < MOST_PENDING / 8; i++) {
		unsigned key = (first + i * stride) % CLIENT_KEYS;

		buffer_printf(&client->unsent, " " KEY, KEY_OF(client, key));
		expect(client, EXPECT_VALUE, key);
		bytes += client->values[key].len;
	}
	buffer_puts(&client->unsent, "\r\n");
	expect(client, EXPECT_END, 0);
}

/* Many small items, to make the index grow. */
static void fill(struct client *client)
{
	for (unsigned i = 0; i < FILLERS; i++)
		buffer_printf(&client->unsent, "set %c-%u 0 0 0 noreply\r\n\r\n", client->name,
			      ++client->sets);
	get(client, 0, 1, 0);
}

static size_t pending_bytes(const struct client *client)
{
	size_t bytes = client->unsent.len;

	for (size_t at = client->expected_done; at < client->expected.len;
	     at += sizeof(struct expectation))
		bytes += 64 + ((const struct expectation *)(client->expected.data + at))->value.len;
	return bytes;
}

void client_command(struct client *client, struct choices *choices)
{
	unsigned kind = choices_take(choices, 16), key = choices_take(choices, CLIENT_KEYS);

	if (kind == 0 || pending_bytes(client) > MOST_PENDING) {
		buffer_puts(&client->unsent, "verbosity 0\r\n"); /* it waits for the control core */
		expect(client, EXPECT_OK, 0);
	} else if (kind < 7) {
		set(client, key, choices);
	} else if (kind < 10) {
		get(client, key, 1, 0);
	} else if (kind < 13) {
		unsigned count = 1 + choices_take(choices, MOST_GOTTEN);

		get(client, key, count, choices_take(choices, 3));
	} else if (kind < 15) {
		buffer_printf(&client->unsent, "delete " KEY "\r\n", KEY_OF(client, key));
		expect(client, EXPECT_DELETED, key);
		client->values[key] = (struct client_value){0};
	} else if (client->sets < 20 * FILLERS) {
		fill(client);
	} else {
		get(client, key, 2, 0);
	}
}

static bool starts(const char *line, size_t len, const char *text)
{
	return len >= strlen(text) && !memcmp(line, text, strlen(text));
}

/* Returns the bytes of the hit at `line`, which may not all be there yet, or 0 for a miss. */
static size_t match_value(struct client *client, const struct expectation *expected,
			  const char *line, size_t len)
{
	const struct client_value *value = &expected->value;
	char head[CACHE_MAX_KEY + 64];
	size_t start = snprintf(head, sizeof(head), "VALUE " KEY " %u %u\r\n",
				KEY_OF(client, expected->key), value->seed, value->len);

	if (!value->seed || !starts(line, len, head)) {
		client->lost |= value->seed;
		return 0;
	}
	if (len >= start + value->len + 2)
		FUZZ_CHECK(!memcmp(line + start, rig_value(value->seed), value->len) &&
			   !memcmp(line + start + value->len, "\r\n", 2));
	return start + value->len + 2;
}

/* A wrong value is passed over as a miss, and is then found in the place of END. */
static void check_line(struct client *client, const struct expectation *expected, const char *line,
		       size_t len)
{
	if (expected->kind == EXPECT_END) {
		FUZZ_CHECK(starts(line, len, "END\r\n"));
	} else if (expected->kind == EXPECT_STORED) {
		FUZZ_CHECK(starts(line, len, "STORED\r\n") ||
			   starts(line, len, "SERVER_ERROR out of memory"));
	} else if (expected->kind == EXPECT_OK) {
		FUZZ_CHECK(starts(line, len, "OK\r\n") || starts(line, len, "SERVER_ERROR busy"));
	} else if (starts(line, len, "NOT_FOUND\r\n")) {
		client->lost |= expected->value.seed;
	} else {
		FUZZ_CHECK(expected->value.seed && starts(line, len, "DELETED\r\n"));
	}
}

void client_hear(struct client *client, const char *bytes, size_t len)
{
	struct buffer *heard = &client->heard;
	size_t at = 0;

	buffer_append(heard, bytes, len);
	for (const char *feed;
	     at < heard->len && (feed = memchr(heard->data + at, '\n', heard->len - at));
	     client->expected_done += sizeof(struct expectation)) {
		const struct expectation *expected =
			(const struct expectation *)(client->expected.data + client->expected_done);
		const char *line = heard->data + at;
		size_t size = feed + 1 - line;

		FUZZ_CHECK(client_is_waiting(client));
		if (expected->kind == EXPECT_VALUE)
			size = match_value(client, expected, line, heard->len - at);
		else
			check_line(client, expected, line, size);
		if (size > heard->len - at)
			break;
		at += size;
	}
	if (at)
		buffer_consume(heard, at);
}

bool client_is_waiting(const struct client *client)
{
	return client->expected_done < client->expected.len;
}

void client_free(struct client *client)
{
	FUZZ_CHECK(!client->heard.len);
	buffer_free(&client->unsent);
	buffer_free(&client->expected);
	buffer_free(&client->heard);
}
