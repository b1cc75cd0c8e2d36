/* The bytes of a file or a pipe, with compression and UTF-16 undone. */
#pragma once

#include <stddef.h>

#include "dataplane/error.h"

enum {
	INPUT_WINDOW = 1 << 16 /* the most that can be looked at in one piece */
};

struct input;

/* "-" is standard input. Errors do not name the file. */
struct input *input_open(const char *path, struct error *error);
void input_close(struct input *input);

/*
 * Shows the next `*len` bytes: at least `want` of them, unless the input ends first. They stay
 * valid until the next call. Returns NULL on an error.
 */
const char *input_peek(struct input *input, size_t want, size_t *len, struct error *error);
void input_skip(struct input *input, size_t len);

/* If what input_peek has shown is UTF-16 text, gives it and the rest as UTF-8 from now on. */
bool input_decode_text(struct input *input, struct error *error);

/* Such as "gzip", or NULL. */
const char *input_compression(const struct input *input);

/* From 0 to 1, or negative for a pipe. */
double input_progress(const struct input *input);
