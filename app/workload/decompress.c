#include "app/workload/decompress.h"

#define ZLIB_CONST

#include <lzma.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>

#define MAGIC(bytes) bytes, sizeof(bytes) - 1

enum {
	MAX_WINDOW_LOG = 31, /* what zstd --long can write, and more than xz can */
	GZIP_WRAPPER = 16,   /* zlib takes this on top of the window's bits */
};

struct decompressor {
	const struct codec *codec;
	bool whole; /* the input so far ends where a stream does */
	ZSTD_DStream *zstd;
	z_stream gzip;
	lzma_stream xz;
};

static bool start_zstd(struct decompressor *self)
{
	self->zstd = ZSTD_createDStream();
	return self->zstd && !ZSTD_isError(ZSTD_DCtx_setParameter(self->zstd, ZSTD_d_windowLogMax,
								  MAX_WINDOW_LOG));
}

static const char *run_zstd(struct decompressor *self, struct decompress_step *step)
{
	ZSTD_inBuffer in = {step->in, step->in_end - step->in, 0};
	ZSTD_outBuffer out = {step->out, step->out_end - step->out, 0};
	size_t result = ZSTD_decompressStream(self->zstd, &out, &in);

	step->in += in.pos;
	step->out += out.pos;
	self->whole = !result;
	return ZSTD_isError(result) ? ZSTD_getErrorName(result) : NULL;
}

static bool start_gzip(struct decompressor *self)
{
	return inflateInit2(&self->gzip, MAX_WBITS + GZIP_WRAPPER) == Z_OK;
}

static const char *run_gzip(struct decompressor *self, struct decompress_step *step)
{
	z_stream *stream = &self->gzip;

	if (self->whole)
		inflateReset(stream);
	stream->next_in = (const Bytef *)step->in;
	stream->avail_in = step->in_end - step->in;
	stream->next_out = (Bytef *)step->out;
	stream->avail_out = step->out_end - step->out;

	int result = inflate(stream, Z_NO_FLUSH);

	step->in = (const char *)stream->next_in;
	step->out = (char *)stream->next_out;
	self->whole = result == Z_STREAM_END;
	if (result == Z_OK || result == Z_STREAM_END || result == Z_BUF_ERROR)
		return NULL;
	return stream->msg ? stream->msg : zError(result);
}

static bool start_xz(struct decompressor *self)
{
	return lzma_stream_decoder(&self->xz, 1ULL << MAX_WINDOW_LOG, LZMA_CONCATENATED) == LZMA_OK;
}

static const char *run_xz(struct decompressor *self, struct decompress_step *step)
{
	lzma_stream *stream = &self->xz;

	stream->next_in = (const uint8_t *)step->in;
	stream->avail_in = step->in_end - step->in;
	stream->next_out = (uint8_t *)step->out;
	stream->avail_out = step->out_end - step->out;

	lzma_ret result = lzma_code(stream, stream->avail_in ? LZMA_RUN : LZMA_FINISH);

	step->in = (const char *)stream->next_in;
	step->out = (char *)stream->next_out;
	self->whole = result == LZMA_STREAM_END;
	if (result == LZMA_OK || result == LZMA_STREAM_END || result == LZMA_BUF_ERROR)
		return NULL;
	return result == LZMA_MEM_ERROR || result == LZMA_MEMLIMIT_ERROR
		       ? "it needs more memory than there is"
		       : "it fails its checks";
}

static const struct codec {
	const char *name;
	size_t offset;
	const char *magic;
	size_t magic_len;
	bool (*start)(struct decompressor *self);

	/* Returns what is wrong with the data, or NULL. */
	const char *(*run)(struct decompressor *self, struct decompress_step *step);
	const char *tool; /* for those that are only recognised */
} codecs[] = {
	{"zstd", 0, MAGIC("\x28\xb5\x2f\xfd"), start_zstd, run_zstd},
	{"zstd", 0, MAGIC("\x50\x2a\x4d\x18"), start_zstd, run_zstd},
	{"gzip", 0, MAGIC("\x1f\x8b\x08"), start_gzip, run_gzip},
	{"xz", 0, MAGIC("\3757zXZ\0"), start_xz, run_xz},
	{"bzip2", 4, MAGIC("1AY&SY"), .tool = "bzcat"},
	{"lz4", 0, MAGIC("\x04\x22\x4d\x18"), .tool = "lz4cat"},
	{"zip", 0, MAGIC("PK\3\4"), .tool = "unzip -p"},
	{0},
};

bool decompressor_create(const char *head, size_t len, struct decompressor **made,
			 struct error *error)
{
	const struct codec *codec = codecs;

	*made = NULL;
	while (codec->name && (len < codec->offset + codec->magic_len ||
			       memcmp(head + codec->offset, codec->magic, codec->magic_len)))
		codec++;
	if (!codec->name)
		return true;
	if (codec->tool)
		return error_set(error,
				 "zstd, gzip and xz are read directly, but not %s; pipe this file "
				 "through %s and give - as the trace",
				 codec->name, codec->tool);
	*made = calloc(1, sizeof(**made));
	if (*made)
		(*made)->codec = codec;
	return (*made && codec->start(*made)) || error_set(error, "out of memory");
}

void decompressor_destroy(struct decompressor *decompressor)
{
	if (!decompressor)
		return;
	ZSTD_freeDStream(decompressor->zstd);
	inflateEnd(&decompressor->gzip);
	lzma_end(&decompressor->xz);
	free(decompressor);
}

const char *decompressor_name(const struct decompressor *decompressor)
{
	return decompressor->codec->name;
}

bool decompressor_run(struct decompressor *decompressor, struct decompress_step *step,
		      struct error *error)
{
	const struct codec *codec = decompressor->codec;
	bool ended = step->in == step->in_end;
	const char *out = step->out;

	if (ended && decompressor->whole)
		return true;

	const char *fault = codec->run(decompressor, step);

	if (fault)
		return error_set(error, "damaged %s data: %s", codec->name, fault);
	return !ended || step->out != out || decompressor->whole ||
	       error_set(error, "the %s data is cut short", codec->name);
}
