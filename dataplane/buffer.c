#include "dataplane/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

enum {
	/* A pool at its limit still keeps this much, or each request would map a buffer. */
	LEAST_SPARE = 1 << 20
};

static char *take_spare(struct buffer_pool *pool, unsigned order)
{
	char *data = pool->spares[order];

	memcpy(&pool->spares[order], data, sizeof(void *));
	pool->spare -= (size_t)1 << order;
	return data;
}

static void unmap_spares(struct buffer_pool *pool, unsigned order, size_t keep)
{
	while (pool->spares[order] && pool->spare > keep)
		munmap(take_spare(pool, order), (size_t)1 << order);
}

static size_t most_spare(const struct buffer_pool *pool)
{
	return MAX(pool->limit - MIN(pool->used, pool->limit), LEAST_SPARE);
}

static char *map(struct buffer_pool *pool, size_t size)
{
	unsigned order = __builtin_ctzl(size);
	char *data = pool && pool->spares[order] ? take_spare(pool, order)
						 : mmap(NULL, size, PROT_READ | PROT_WRITE,
							MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (data == MAP_FAILED)
		return NULL;
	if (!pool)
		return data;
	pool->used += size;
	pool->taken |= size;
	for (order = BUFFER_SIZES; order-- && pool->spare > most_spare(pool);)
		unmap_spares(pool, order, most_spare(pool));
	return data;
}

static void unmap(const struct buffer *buffer)
{
	struct buffer_pool *pool = buffer->pool;
	size_t size = buffer->capacity + BUFFER_SLACK;

	if (!buffer->data)
		return;
	if (pool)
		pool->used -= size;
	if (!pool || pool->spare + size > most_spare(pool)) {
		munmap(buffer->data, size);
		return;
	}
	memcpy(buffer->data, &pool->spares[__builtin_ctzl(size)], sizeof(void *));
	pool->spares[__builtin_ctzl(size)] = buffer->data;
	pool->spare += size;
}

size_t buffer_mapping_size(size_t len)
{
	size_t size = MAX(BUFFER_SMALLEST, getpagesize());

	while (size - BUFFER_SLACK <= len)
		size *= 2;
	return size;
}

bool buffer_grow(struct buffer *buffer, size_t more)
{
	bool possible = more < (size_t)1 << (BUFFER_SIZES - 3);
	size_t size = possible ? buffer_mapping_size(buffer->len + more) : 0;
	char *data = possible ? map(buffer->pool, size) : NULL;

	if (!data) {
		buffer->failed = true;
		return false;
	}
	if (buffer->len)
		memcpy(data, buffer->data, buffer->len);
	unmap(buffer);
	buffer->data = data;
	buffer->capacity = size - BUFFER_SLACK;
	return true;
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
	size_t want = 1;
	char *end;

	while ((end = buffer_reserve(buffer, want))) {
		size_t room = buffer->capacity - buffer->len;
		va_list args;

		va_start(args, format);
		int len = vsnprintf(end, room, format, args);
		va_end(args);
		if (len < 0) {
			buffer->failed = true;
			return;
		}
		if ((size_t)len < room) {
			buffer->len += len;
			return;
		}
		want = len;
	}
}

void buffer_consume(struct buffer *buffer, size_t len)
{
	buffer->len -= len;
	if (len && buffer->len)
		memmove(buffer->data, buffer->data + len, buffer->len);
}

void buffer_trim(struct buffer *buffer, size_t keep)
{
	if (!buffer->len && buffer->capacity > keep)
		buffer_free(buffer);
}

void buffer_free(struct buffer *buffer)
{
	unmap(buffer);
	*buffer = (struct buffer){.pool = buffer->pool};
}

void buffer_pool_trim(struct buffer_pool *pool)
{
	/* A burst's spares go within seconds, and few that are in steady use are mapped anew. */
	size_t keep = MAX(pool->spare - pool->spare / 4, LEAST_SPARE);

	for (unsigned order = 0; order < BUFFER_SIZES; order++)
		unmap_spares(pool, order, pool->taken >> order & 1 ? keep : 0);
	pool->taken = 0;
}

void buffer_pool_fini(struct buffer_pool *pool)
{
	for (unsigned order = 0; order < BUFFER_SIZES; order++)
		unmap_spares(pool, order, 0);
}
