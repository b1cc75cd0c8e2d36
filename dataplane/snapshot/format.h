/* The bytes of a snapshot, as docs/snapshot-format.md gives them. It needs no DPDK and no cache. */
#pragma once

#include "alloc/request.h"
#include "dataplane/buffer.h"
#include "dataplane/error.h"
#include "dataplane/snapshot/moment.h"

/* A snapshot starts with the first. The second replaces that before a memory file is loaded. */
#define SNAPSHOT_MAGIC "Belay snapshot\r\n"
#define SNAPSHOT_SPENT "Belay, no items\n"

enum {
	SNAPSHOT_VERSION = 1,
	SNAPSHOT_MAGIC_SIZE = sizeof(SNAPSHOT_MAGIC) - 1,
	SNAPSHOT_HEADER_SIZE = 88,
	SNAPSHOT_BLOCK_HEAD = 16,
	SNAPSHOT_RECORD_HEAD = 32,

	/* Unless it has only one record. A shard stores that much in well under a millisecond. */
	SNAPSHOT_BLOCK_SIZE = 64 << 10,
	SNAPSHOT_BLOCK_RECORDS = SNAPSHOT_BLOCK_SIZE / (SNAPSHOT_RECORD_HEAD + 1),
	SNAPSHOT_MAX_VALUE = 1 << 30,
};

/* Times and the last CAS stay below this, so that no sum of them overflows. */
#define SNAPSHOT_NUMBER_LIMIT (1ULL << 61)

/* More than a shard gives out while it is dumped, and far less than an item's CAS can tell apart.
 */
#define SNAPSHOT_CAS_MARGIN (1ULL << 32)

/* Its times, and its records', are Unix milliseconds by the clock that `taken` was read from. */
struct snapshot_header {
	bool ranked; /* the items most worth keeping come first */
	uint64_t id; /* random, so that no other snapshot's block passes for one of its own */
	struct moment taken;
	uint64_t last_cas;
	int64_t flush_ms; /* of a pending flush_all, or 0 */
	uint64_t items;	  /* about how many follow */
};

struct snapshot_record {
	const char *key;
	const char *value;
	uint32_t value_len;
	uint32_t flags;
	uint32_t idle;	    /* seconds */
	int64_t expires_ms; /* 0 for never */
	uint64_t cas;
	uint8_t key_len;
	uint8_t marks;
	struct standing standing;
};

/* Appends whole blocks to a buffer. It starts afresh when the buffer has been emptied. */
struct snapshot_writer {
	struct buffer out;
	size_t block; /* where the last one starts */
};

/* Gives the header an id. */
void snapshot_put_header(struct snapshot_header *header, struct buffer *out);

/* Returns where the caller is to put the value, or NULL for lack of memory. */
char *snapshot_put_record(struct snapshot_writer *writer, const struct snapshot_record *record);

/* Appends the block that ends a snapshot. */
void snapshot_put_end(struct buffer *out);

/* Fills in the checksums of a run of blocks. Returns how many records they have. */
uint64_t snapshot_seal(const struct snapshot_header *header, struct buffer *blocks);

/* `len` may be less than a header, if that is all there is. The error says what the bytes are. */
bool snapshot_parse_header(const char *bytes, size_t len, struct snapshot_header *header,
			   struct error *error);

/* From a block's head alone. The size includes the head, and is 0 if no block can be like that. */
size_t snapshot_block_size(const char *block);
uint32_t snapshot_block_records(const char *block);

/* Checks the checksum, and each record. */
bool snapshot_block_is_sound(const struct snapshot_header *header, const char *block);

/* For the records of a sound block, which follow its head. Returns the next. */
const char *snapshot_parse_record(const char *bytes, struct snapshot_record *record);
