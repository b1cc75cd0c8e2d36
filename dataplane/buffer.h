/*
 * A growing run of bytes. Its memory is mapped, not taken from malloc: growth takes no lock in the
 * process, and what an unusually large message needed goes back to the system. All zeros is a valid
 * empty buffer. Growth moves `data`, so hold offsets across it, not pointers.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* This many bytes past the capacity can always be read, for parsers that load whole vectors. */
enum {
	BUFFER_SLACK = 64,
	BUFFER_SMALLEST = 16 << 10, /* a mapping is this times a power of two, and whole pages */
	BUFFER_SIZES = 48,
};

/*
 * Counts the mappings of the buffers that name it, and keeps the freed ones for reuse while that
 * stays within `limit`. It refuses nothing: its owner holds the limit. All zeros is empty.
 */
struct buffer_pool {
	size_t limit;
	size_t used;
	size_t spare;
	uint64_t taken;		    /* a bit for each size that was asked for since the last trim */
	void *spares[BUFFER_SIZES]; /* lists, linked through each mapping's first bytes */
};

struct buffer {
	char *data;
	size_t len;
	size_t capacity;
	bool failed; /* growth was refused, so bytes are missing; stays set until buffer_clear */
	struct buffer_pool *pool; /* or NULL */
};

/* The size of the mapping that holds `len` bytes. */
size_t buffer_mapping_size(size_t len);

/* Moves the bytes to the smallest mapping that has room for `more`. */
bool buffer_grow(struct buffer *buffer, size_t more);

/* A buffer has no memory until it is written to, and C forbids adding even 0 to NULL. */
static inline char *buffer_at(const struct buffer *buffer, size_t offset)
{
	return offset ? buffer->data + offset : buffer->data;
}

/* Returns room for `more` bytes at the end, or NULL. The caller adds what it wrote to `len`. */
static inline char *buffer_reserve(struct buffer *buffer, size_t more)
{
	if (__builtin_expect(buffer->capacity - buffer->len <= more, 0) &&
	    !buffer_grow(buffer, more))
		return NULL;
	return buffer->data + buffer->len;
}

static inline void buffer_append(struct buffer *buffer, const void *bytes, size_t len)
{
	char *end = buffer_reserve(buffer, len);

	if (end && len) {
		memcpy(end, bytes, len);
		buffer->len += len;
	}
}

static inline void buffer_puts(struct buffer *buffer, const char *text)
{
	buffer_append(buffer, text, strlen(text));
}

static inline void buffer_clear(struct buffer *buffer)
{
	buffer->len = 0;
	buffer->failed = false;
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* Removes the first `len` bytes. */
void buffer_consume(struct buffer *buffer, size_t len);

/* Unmaps an empty buffer whose capacity is above `keep`. */
void buffer_trim(struct buffer *buffer, size_t keep);

void buffer_free(struct buffer *buffer);

/* Unmaps the spares of each size that nobody has asked for since the last call, and some others. */
void buffer_pool_trim(struct buffer_pool *pool);
void buffer_pool_fini(struct buffer_pool *pool);
