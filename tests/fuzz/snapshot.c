/*
 * Any bytes as a snapshot, read and put into a real cache. Checksums would stop nearly every
 * mutation at the door, so each input is also tried with right ones. What the cache then holds must
 * come out as a snapshot that reads whole.
 */
#include <sys/mman.h>
#include <unistd.h>
#include <xxhash.h>

#include "dataplane/snapshot/export.h"
#include "dataplane/snapshot/import.h"
#include "dataplane/snapshot/reader.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/alloc/rig.h"

enum {
	MAX_ITEM = 2000
};

/* Returns how many records it read, or -1 if the snapshot is not whole. */
static int64_t load(struct rig *rig, const struct buffer *bytes)
{
	static struct import_routes routes;
	struct snapshot_reader reader = {memfd_create("snapshot", 0), MAX_ITEM};
	uint64_t counts[IMPORT_OUTCOMES] = {0}, records = 0, outcomes = 0;
	struct import import = {0};
	struct buffer piece = {0};
	enum snapshot_event event;
	uint16_t first;

	FUZZ_CHECK(pwrite(reader.fd, bytes->data, bytes->len, 0) == (ssize_t)bytes->len);
	while ((event = snapshot_read(&reader, &piece)) != SNAPSHOT_END &&
	       event != SNAPSHOT_FAILED) {
		if (event == SNAPSHOT_HEADER) {
			import = (struct import){{reader.header.taken.unix_ms},
						 reader.header,
						 .restart = bytes->len % 2};
			import_begin(&import, rig->cache);
		} else if (event == SNAPSHOT_BLOCK) {
			import_route(&routes, piece.data, &rig->config.cache, &first);
			import_list(&import, rig->cache, &routes, first, counts);
			records += snapshot_block_records(piece.data);
		}
		if (event >= SNAPSHOT_HEADER)
			buffer_clear(&piece);
	}
	for (unsigned outcome = 0; outcome < IMPORT_OUTCOMES; outcome++)
		outcomes += counts[outcome];
	FUZZ_CHECK(outcomes == records && reader.bytes <= bytes->len);
	FUZZ_CHECK(event == SNAPSHOT_END || *reader.error.text);
	close(reader.fd);
	buffer_free(&piece);
	return event == SNAPSHOT_END ? (int64_t)records : -1;
}

static void mend_checksums(struct buffer *bytes)
{
	const size_t summed = SNAPSHOT_HEADER_SIZE - sizeof(uint64_t);
	struct snapshot_header header;
	struct error error;

	if (bytes->len < SNAPSHOT_HEADER_SIZE)
		return;
	memcpy(bytes->data + summed, &(uint64_t){XXH3_64bits(bytes->data, summed)},
	       sizeof(uint64_t));
	if (!snapshot_parse_header(bytes->data, bytes->len, &header, &error))
		return;
	for (size_t at = SNAPSHOT_HEADER_SIZE, size;
	     at + SNAPSHOT_BLOCK_HEAD <= bytes->len &&
	     (size = snapshot_block_size(bytes->data + at)) && at + size <= bytes->len;
	     at += size)
		snapshot_seal(&header, &(struct buffer){bytes->data + at, size});
}

static void dump(struct rig *rig, bool ranked, struct buffer *out)
{
	struct export export = {{.origin_ms = 1}, SIZE_MAX, ranked};
	struct snapshot_header header = {.taken.unix_ms = 1};

	while (!export.done)
		export_slice(&export, rig->cache, rig->config.cache.secret);
	snapshot_put_end(&export.writer.out);
	buffer_clear(out);
	snapshot_put_header(&header, out);
	snapshot_seal(&header, &export.writer.out);
	buffer_append(out, export.writer.out.data, export.writer.out.len);
	export_free(&export);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct buffer bytes = {0};
	struct rig rig;

	rig_open(&rig,
		 (struct cache_config){.memory = CACHE_MIN_SHARD_MEMORY, .max_item = MAX_ITEM});
	rig.cache->changes = changes_create(0);
	buffer_append(&bytes, data, size);
	load(&rig, &bytes);
	mend_checksums(&bytes);
	load(&rig, &bytes);
	dump(&rig, size % 4 < 2, &bytes);
	FUZZ_CHECK(load(&rig, &bytes) == (int64_t)alloc_item_count(rig.alloc, -1));
	changes_destroy(rig.cache->changes);
	rig_close(&rig);
	buffer_free(&bytes);
	return 0;
}
