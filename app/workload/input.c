#include "app/workload/input.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "app/workload/decompress.h"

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
	struct decompressor *decompressor; /* or NULL */
	iconv_t utf16;			   /* open when `last` is `text` */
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

	struct decompress_step step = {from->data + from->start, from->data + from->end,
				       to->data + to->end, to->data + sizeof(to->data)};

	if (!decompressor_run(input->decompressor, &step, error))
		return false;
	to->ended = !held(from) && step.out == to->data + to->end;
	from->start = step.in - from->data;
	to->end = step.out - to->data;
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

static bool starts_with(const struct stage *stage, const char *mark)
{
	return held(stage) >= strlen(mark) &&
	       !memcmp(stage->data + stage->start, mark, strlen(mark));
}

static bool detect_compression(struct input *input, struct error *error)
{
	if (!fill(input, &input->raw, DECOMPRESS_MAGIC_SIZE, error) ||
	    !decompressor_create(input->raw.data, held(&input->raw), &input->decompressor, error))
		return false;
	if (input->decompressor)
		input->last = &input->unpacked;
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
	decompressor_destroy(input->decompressor);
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

/* Text has no character below a tab, which tells it from binary records that start like a mark. */
static const char *utf16_encoding(const struct stage *stage)
{
	const char *data = stage->data + stage->start;
	size_t units = held(stage) < 512 ? held(stage) / 2 : 256, zeros[2] = {0};

	for (size_t i = 0; i < units; i++) {
		zeros[0] += !data[2 * i];
		zeros[1] += !data[2 * i + 1];
	}

	bool little = starts_with(stage, "\xff\xfe") || zeros[1] > units * 3 / 4;

	if (!little && !starts_with(stage, "\xfe\xff") && zeros[0] <= units * 3 / 4)
		return NULL;
	for (size_t i = 0; i < units; i++)
		if (!data[2 * i + little] && (unsigned char)data[2 * i + !little] < '\t')
			return NULL;
	return little ? "UTF-16LE" : "UTF-16BE";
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

const char *input_compression(const struct input *input)
{
	return input->decompressor ? decompressor_name(input->decompressor) : NULL;
}

double input_progress(const struct input *input)
{
	return input->size ? (double)(input->position - held(&input->raw)) / input->size : -1;
}
