/* A text client that makes commands up on keys of its own, and checks every byte of the replies. */
#pragma once

#include <stdint.h>

#include "dataplane/buffer.h"

enum {
	CLIENT_KEYS = 256,
	CLIENT_MAX_VALUE = 200000
};

/* A fuzzer's input. When it runs out, every choice is 0. */
struct choices {
	const uint8_t *data;
	size_t left;
};

static inline unsigned choices_take(struct choices *choices, unsigned count)
{
	if (!choices->left)
		return 0;
	choices->left--;
	return *choices->data++ % count;
}

/* Set `name`, with which its keys start, and zero the rest. */
struct client {
	char name;
	bool lost; /* a value that it had stored was gone */
	uint32_t sets;
	struct client_value {
		uint32_t seed; /* 0 for none */
		uint32_t len;
	} values[CLIENT_KEYS];
	struct buffer unsent;
	struct buffer expected;
	size_t expected_done;
	struct buffer heard;
};

/* Appends to `unsent`. */
void client_command(struct client *client, struct choices *choices);

/* Aborts unless the bytes carry on a possible run of replies. */
void client_hear(struct client *client, const char *bytes, size_t len);

bool client_is_waiting(const struct client *client);
void client_free(struct client *client);
