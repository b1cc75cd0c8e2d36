/* Undoes zstd, gzip and xz as streams. Files that were joined end to end read as one. */
#pragma once

#include <stddef.h>

#include "dataplane/error.h"

enum {
	DECOMPRESS_MAGIC_SIZE = 10
};

struct decompressor;

/* A step moves each pointer past what it has read or written. */
struct decompress_step {
	const char *in, *in_end;
	char *out, *out_end;
};

/* Goes by a file's first bytes. Sets `*made` to NULL if they are not compressed. */
bool decompressor_create(const char *head, size_t len, struct decompressor **made,
			 struct error *error);
void decompressor_destroy(struct decompressor *decompressor);

const char *decompressor_name(const struct decompressor *decompressor);

/* No input means that the file has ended. If there is no output either, so has the data. */
bool decompressor_run(struct decompressor *decompressor, struct decompress_step *step,
		      struct error *error);
