#include "app/workload/input.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zstd.h>

enum {
	MAGIC_SIZE = 10,
	MAX_ZSTD_WINDOW_LOG = 31, /* what zstd --long can write */
};

/* Bytes on their way from one step of decoding to the next. */
struct stage {
	char data[2 * INPUT_WINDOW];
	size_t start, end;
	bool ended;
	bool (*refill)(struct input *input, struct error *error); /* adds bytes or sets `ended` */
};

struct input {
	int fd;
	uint64_t size, position;
	ZSTD_DStream *zstd;
	bool inside_frame;
	iconv_t utf16; /* open when `last` is `text` */
	struct stage raw, unpacked, text;
	struct stage *encoded; /* what `text` is made from */
	struct stage *last;
};

static size_t held(const struct stage *stage)
{
	return stage->end - stage->start;
}

static bool fill(struct input *input, struct stage *stage, size_t want, struct error *error)
{
	if (held(stage) >= want)
		return true;
	memmove(stage->data, stage->data + stage->start, held(stage));
	stage->end -= stage->start;
	stage->start = 0;
	while (stage->end < want && !stage->ended)
		if (!stage->refill(input, error))
			return false;
	return true;
}

static bool refill_raw(struct input *input, struct error *error)
{
	struct stage *raw = &input->raw;
	ssize_t len = read(input->fd, raw->data + raw->end, sizeof(raw->data) - raw->end);

	if (len < 0)
		return errno == EINTR || error_set(error, "%s", strerror(errno));
	raw->end += len;
	raw->ended = !len;
	input->position += len;
	return true;
}

static bool refill_unpacked(struct input *input, struct error *error)
{
	struct stage *from = &input->raw, *to = &input->unpacked;

	if (!fill(input, from, 1, error))
		return false;

	ZSTD_inBuffer in = {from->data, from->end, from->start};
	ZSTD_outBuffer out = {to->data, sizeof(to->data), to->end};
	size_t result = ZSTD_decompressStream(input->zstd, &out, &in);

	if (ZSTD_isError(result))
		return error_set(error, "damaged zstd data: %s", ZSTD_getErrorName(result));
	if (!held(from) && out.pos == to->end) {
		to->ended = true;
		return !input->inside_frame || error_set(error, "the zstd data is cut short");
	}
	input->inside_frame = result;
	from->start = in.pos;
	to->end = out.pos;
	return true;
}

static bool refill_text(struct input *input, struct error *error)
{
	struct stage *from = input->encoded, *to = &input->text;

	if (!fill(input, from, 4, error))
		return false;

	char *in = from->data + from->start, *out = to->data + to->end;
	size_t in_left = held(from), out_left = sizeof(to->data) - to->end;

	to->ended = !in_left;
	if (iconv(input->utf16, &in, &in_left, &out, &out_left) == (size_t)-1 &&
	    in_left == held(from))
		return error_set(error, "the UTF-16 text is damaged or cut short");
	from->start = in - from->data;
	to->end = out - to->data;
	return true;
}

static bool starts_with(const struct stage *stage, size_t offset, const char *magic, size_t len)
{
	return held(stage) >= offset + len &&
	       !memcmp(stage->data + stage->start + offset, magic, len);
}

static bool detect_compression(struct input *input, struct error *error)
{
	const struct stage *raw = &input->raw;
	const char *tool = NULL;

	if (!fill(input, &input->raw, MAGIC_SIZE, error))
		return false;
	if (starts_with(raw, 0, "\x1f\x8b\x08", 3))
		tool = "zcat";
	else if (starts_with(raw, 0,
			     "\xfd"
			     "7zXZ",
			     6))
		tool = "xzcat";
	else if (starts_with(raw, 0, "BZh", 3) && starts_with(raw, 4, "1AY&SY", 6))
		tool = "bzcat";
	else if (starts_with(raw, 0, "PK\3\4", 4))
		tool = "unzip -p";
	if (tool)
		return error_set(error,
				 "of compressed files, only zstd is read directly; pipe this one "
				 "through %s and give - as the trace",
				 tool);
	if (!starts_with(raw, 0, "\x28\xb5\x2f\xfd", 4) &&
	    !starts_with(raw, 0, "\x50\x2a\x4d\x18", 4))
		return true;
	input->last = &input->unpacked;
	input->zstd = ZSTD_createDStream();
	if (!input->zstd)
		return error_set(error, "out of memory");
	ZSTD_DCtx_setParameter(input->zstd, ZSTD_d_windowLogMax, MAX_ZSTD_WINDOW_LOG);
	return true;
}

static bool open_file(struct input *input, const char *path, struct error *error)
{
	struct stat status;

	input->fd = strcmp(path, "-") ? open(path, O_RDONLY | O_CLOEXEC) : dup(STDIN_FILENO);
	if (input->fd < 0 || fstat(input->fd, &status))
		return error_set(error, "%s", strerror(errno));
	input->size = S_ISREG(status.st_mode) ? status.st_size : 0;
	return true;
}

struct input *input_open(const char *path, struct error *error)
{
	struct input *input = calloc(1, sizeof(*input));

	if (!input) {
		error_set(error, "out of memory");
		return NULL;
	}
	input->raw.refill = refill_raw;
	input->unpacked.refill = refill_unpacked;
	input->text.refill = refill_text;
	input->last = &input->raw;
	if (open_file(input, path, error) && detect_compression(input, error))
		return input;
	input_close(input);
	return NULL;
}

void input_close(struct input *input)
{
	if (!input)
		return;
	if (input->fd >= 0)
		close(input->fd);
	if (input->last == &input->text)
		iconv_close(input->utf16);
	ZSTD_freeDStream(input->zstd);
	free(input);
}

const char *input_peek(struct input *input, size_t want, size_t *len, struct error *error)
{
	if (!fill(input, input->last, want, error))
		return NULL;
	*len = held(input->last);
	return input->last->data + input->last->start;
}

void input_skip(struct input *input, size_t len)
{
	input->last->start += len;
}

/* Text has no zero character, which tells it from binary records that start like a mark. */
static const char *utf16_encoding(const struct stage *stage)
{
	const char *data = stage->data + stage->start;
	size_t units = held(stage) < 512 ? held(stage) / 2 : 256, zeros[2] = {0};

	for (size_t i = 0; i < units; i++) {
		if (!data[2 * i] && !data[2 * i + 1])
			return NULL;
		zeros[0] += !data[2 * i];
		zeros[1] += !data[2 * i + 1];
	}
	if (starts_with(stage, 0, "\xff\xfe", 2) || zeros[1] > units * 3 / 4)
		return "UTF-16LE";
	return starts_with(stage, 0, "\xfe\xff", 2) || zeros[0] > units * 3 / 4 ? "UTF-16BE" : NULL;
}

bool input_decode_text(struct input *input, struct error *error)
{
	const char *encoding = utf16_encoding(input->last);

	if (!encoding)
		return true;
	input->utf16 = iconv_open("UTF-8", encoding);
	if (input->utf16 == (iconv_t)-1)
		return error_set(error, "cannot convert %s: %s", encoding, strerror(errno));
	input->encoded = input->last;
	input->last = &input->text;
	return true;
}

double input_progress(const struct input *input)
{
	return input->size ? (double)(input->position - held(&input->raw)) / input->size : -1;
}
