/* Splits INI text, as editors on any system save it, into sections and keys. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "dataplane/buffer.h"
#include "dataplane/error.h"

enum {
	INI_MAX_SIZE = 1 << 20
};

/* Either `section` is set, or `key` is. The strings live as long as the reader. */
struct ini_entry {
	char *section; /* what stood between the brackets */
	char *key;
	char *value; /* NULL for a key that stands alone */
};

struct ini_reader {
	struct buffer text;
	size_t offset;
	unsigned line; /* of the last entry or error; 0 for an error about the whole text */
};

enum ini_status {
	INI_ENTRY,
	INI_END,
	INI_ERROR,
};

/* Takes UTF-8, or UTF-16 with a byte-order mark. Close the reader even if this fails. */
bool ini_open(struct ini_reader *reader, const char *bytes, size_t len, struct error *error);
enum ini_status ini_next(struct ini_reader *reader, struct ini_entry *entry, struct error *error);
void ini_close(struct ini_reader *reader);

/* Appends `key = value`, with quotes if the value would not read back without them. */
void ini_write(struct buffer *out, const char *key, const char *value);
