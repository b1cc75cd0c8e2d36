#include "dataplane/buffer.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>

enum {
	FIRST_MAPPING = 16 << 10
};

static void unmap(const struct buffer *buffer)
{
	if (buffer->data)
		munmap(buffer->data, buffer->capacity + BUFFER_SLACK);
}

bool buffer_grow(struct buffer *buffer, size_t more)
{
	size_t size = FIRST_MAPPING;
	char *data = MAP_FAILED;

	if (more < SIZE_MAX / 4) {
		while (size - BUFFER_SLACK <= buffer->len + more)
			size *= 2;
		data = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	}
	if (data == MAP_FAILED) {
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
	*buffer = (struct buffer){0};
}
