#include "dataplane/snapshot/reader.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>
#include <unistd.h>

enum {
	MOST_AT_ONCE = 1 << 20 /* a few hundred microseconds of copying */
};

static enum snapshot_event fail(struct snapshot_reader *reader, const char *what, uint64_t at)
{
	error_set(&reader->error, "it is %s at byte %" PRIu64, what, at);
	return SNAPSHOT_FAILED;
}

static enum snapshot_event take_header(struct snapshot_reader *reader, const struct buffer *piece)
{
	reader->has_header =
		snapshot_parse_header(piece->data, piece->len, &reader->header, &reader->error);
	return reader->has_header ? SNAPSHOT_HEADER : SNAPSHOT_FAILED;
}

/* One read toward a piece of `size` bytes. */
static enum snapshot_event fill(struct snapshot_reader *reader, struct buffer *piece, size_t size)
{
	char *room = buffer_reserve(piece, size - piece->len);
	ssize_t len = room ? read(reader->fd, room, MIN(size - piece->len, MOST_AT_ONCE)) : -1;

	if (len > 0) {
		piece->len += len;
		reader->bytes += len;
		return SNAPSHOT_AGAIN;
	}
	if (!len)
		return reader->has_header ? fail(reader, "cut short", reader->bytes)
					  : take_header(reader, piece);
	if (errno == EAGAIN || errno == EINTR)
		return SNAPSHOT_WAIT;
	error_set(&reader->error, "it cannot be read: %s", strerror(errno));
	return SNAPSHOT_FAILED;
}

static enum snapshot_event skip(struct snapshot_reader *reader, struct buffer *piece)
{
	buffer_clear(piece);

	enum snapshot_event event = fill(reader, piece, MIN(reader->skipping, MOST_AT_ONCE));

	reader->skipping -= piece->len;
	buffer_clear(piece);
	return reader->skipping ? event : SNAPSHOT_TOO_LARGE;
}

static enum snapshot_event read_block(struct snapshot_reader *reader, struct buffer *piece)
{
	enum snapshot_event event = SNAPSHOT_AGAIN;

	if (piece->len < SNAPSHOT_BLOCK_HEAD)
		event = fill(reader, piece, SNAPSHOT_BLOCK_HEAD);
	if (piece->len < SNAPSHOT_BLOCK_HEAD)
		return event;

	size_t size = snapshot_block_size(piece->data);

	if (reader->longest_value && size > SNAPSHOT_BLOCK_SIZE + reader->longest_value) {
		reader->skipping = size - piece->len;
		return skip(reader, piece);
	}
	if (piece->len < size)
		event = fill(reader, piece, size);
	if (piece->len < size)
		return event;
	if (!size || !snapshot_block_is_sound(&reader->header, piece->data))
		return fail(reader, "damaged", reader->bytes - piece->len);
	return snapshot_block_records(piece->data) ? SNAPSHOT_BLOCK : SNAPSHOT_END;
}

enum snapshot_event snapshot_read(struct snapshot_reader *reader, struct buffer *piece)
{
	if (reader->skipping)
		return skip(reader, piece);
	if (reader->has_header)
		return read_block(reader, piece);

	enum snapshot_event event = fill(reader, piece, SNAPSHOT_HEADER_SIZE);

	return piece->len < SNAPSHOT_HEADER_SIZE ? event : take_header(reader, piece);
}
